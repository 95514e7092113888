// Loses an update between two requests, and sends their spans with the stock OpenTelemetry SDK.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

func track(span trace.Span, access string, value int64) {
	span.AddEvent("raceway.state", trace.WithAttributes(
		attribute.String("raceway.variable", "balance"),
		attribute.String("raceway.access", access),
		attribute.Int64("raceway.new_value", value),
	))
}

func main() {
	ctx := context.Background()
	client := otlptracehttp.NewClient()
	if os.Args[1] == "grpc" {
		client = otlptracegrpc.NewClient()
	}
	exporter, err := otlptrace.New(ctx, client)
	if err != nil {
		log.Fatal(err)
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter))
	tracer := provider.Tracer("sender")

	var balance atomic.Int64
	var haveRead, done sync.WaitGroup
	balance.Store(1000)
	haveRead.Add(2)
	for _, amount := range []int64{100, 200} {
		done.Go(func() {
			ctx, request := tracer.Start(ctx, "withdraw", trace.WithSpanKind(trace.SpanKindServer))
			defer request.End()
			seen := balance.Load()
			track(request, "Read", seen)
			haveRead.Done()
			_, check := tracer.Start(ctx, "fraud check")
			haveRead.Wait()
			time.Sleep(10 * time.Millisecond)
			check.End()
			balance.Store(seen - amount)
			track(request, "Write", seen-amount)
		})
	}
	done.Wait()
	if err := provider.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println(balance.Load())
}
