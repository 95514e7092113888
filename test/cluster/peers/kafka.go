// Gives the benchmark's Collector the Kafka exporter and receiver.
package main

import (
	"github.com/open-telemetry/opentelemetry-collector-contrib/exporter/kafkaexporter"
	"github.com/open-telemetry/opentelemetry-collector-contrib/receiver/kafkareceiver"
)

func init() {
	receivers = append(receivers, kafkareceiver.NewFactory())
	exporters = append(exporters, kafkaexporter.NewFactory())
}
