// An OpenTelemetry Collector with just the components that the benchmark compares against.
package main

import (
	"log"

	"github.com/open-telemetry/opentelemetry-collector-contrib/extension/storage/filestorage"
	"github.com/open-telemetry/opentelemetry-collector-contrib/processor/redactionprocessor"
	"github.com/open-telemetry/opentelemetry-collector-contrib/processor/tailsamplingprocessor"
	"go.opentelemetry.io/collector/component"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/confmap/provider/fileprovider"
	"go.opentelemetry.io/collector/connector"
	"go.opentelemetry.io/collector/exporter"
	"go.opentelemetry.io/collector/exporter/otlpexporter"
	"go.opentelemetry.io/collector/exporter/otlphttpexporter"
	"go.opentelemetry.io/collector/extension"
	"go.opentelemetry.io/collector/otelcol"
	"go.opentelemetry.io/collector/processor"
	"go.opentelemetry.io/collector/processor/batchprocessor"
	"go.opentelemetry.io/collector/receiver"
	"go.opentelemetry.io/collector/receiver/otlpreceiver"
	"go.opentelemetry.io/collector/service/telemetry/otelconftelemetry"
)

// Another file of the package may add to these.
var (
	receivers  = []receiver.Factory{otlpreceiver.NewFactory()}
	processors = []processor.Factory{batchprocessor.NewFactory(), tailsamplingprocessor.NewFactory(), redactionprocessor.NewFactory()}
	exporters  = []exporter.Factory{otlpexporter.NewFactory(), otlphttpexporter.NewFactory()}
	extensions = []extension.Factory{filestorage.NewFactory()}
	connectors []connector.Factory
	resolver   = confmap.ResolverSettings{ProviderFactories: []confmap.ProviderFactory{fileprovider.NewFactory()}, DefaultScheme: "file"}
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func factories() (otelcol.Factories, error) {
	return otelcol.Factories{
		Receivers:  must(otelcol.MakeFactoryMap(receivers...)),
		Processors: must(otelcol.MakeFactoryMap(processors...)),
		Exporters:  must(otelcol.MakeFactoryMap(exporters...)),
		Extensions: must(otelcol.MakeFactoryMap(extensions...)),
		Connectors: must(otelcol.MakeFactoryMap(connectors...)),
		Telemetry:  otelconftelemetry.NewFactory(),
	}, nil
}

func main() {
	settings := otelcol.CollectorSettings{
		BuildInfo:              component.BuildInfo{Command: "otelcol", Version: "0.165.0"},
		Factories:              factories,
		ConfigProviderSettings: otelcol.ConfigProviderSettings{ResolverSettings: resolver},
	}
	must(0, otelcol.NewCommand(settings).Execute())
}
