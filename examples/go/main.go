// A bank transfer on the stock OpenTelemetry SDK.
package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

var balanceFile = os.Getenv("BALANCE_FILE")

// folderLock works between processes: only one at a time can make a folder.
type folderLock string

func (path folderLock) Lock() {
	for os.Mkdir(string(path), 0o700) != nil {
		time.Sleep(10 * time.Millisecond)
	}
}

func (path folderLock) Unlock() { os.Remove(string(path)) }

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func withdraw(ctx context.Context) {
	balance := must(strconv.Atoi(strings.TrimSpace(string(must(os.ReadFile(balanceFile))))))
	TrackRead(ctx, "accounts.alice.balance", balance)
	time.Sleep(500 * time.Millisecond) // A fraud check.
	must(0, os.WriteFile(balanceFile, []byte(strconv.Itoa(balance-100)), 0o600))
	TrackWrite(ctx, "accounts.alice.balance", balance, balance-100)
}

func followUp(ctx context.Context) {
	if url := os.Getenv("NEXT_URL"); url != "" {
		client := http.Client{Transport: otelhttp.NewTransport(nil)}
		must(client.Do(must(http.NewRequestWithContext(ctx, "POST", url, nil)))).Body.Close()
	}
	time.Sleep(700 * time.Millisecond)
	TrackWrite(ctx, "receipts."+rand.Text(), "", "sent")
}

func transfer(_ http.ResponseWriter, request *http.Request) {
	Go(request.Context(), "follow up", followUp)
	if os.Getenv("LOCKED") != "" {
		WithLock(request.Context(), folderLock(balanceFile+".lock"), "account", "Mutex", withdraw)
	} else {
		withdraw(request.Context())
	}
}

func main() {
	// Without this variable, Go's exporter would try TLS on localhost.
	os.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT"), "http://localhost:4318"))
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithBatcher(must(otlptracehttp.New(context.Background())))))
	otel.SetTextMapPropagator(propagation.TraceContext{})
	http.Handle("POST /transfer", otelhttp.NewHandler(http.HandlerFunc(transfer), "POST /transfer"))
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Getenv("PORT"), nil))
}
