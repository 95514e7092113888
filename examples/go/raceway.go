package main

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime"
	"sync"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

var tracer = otel.Tracer("raceway")

func track(ctx context.Context, access, variable string, values ...attribute.KeyValue) {
	_, file, line, _ := runtime.Caller(2)
	trace.SpanFromContext(ctx).AddEvent("raceway.state", trace.WithAttributes(append(values,
		attribute.String("raceway.variable", variable),
		attribute.String("raceway.access", access),
		attribute.String("raceway.location", fmt.Sprintf("%s:%d", filepath.Base(file), line)),
	)...))
}

// TrackRead records that variable was read as value.
func TrackRead(ctx context.Context, variable string, value any) {
	track(ctx, "Read", variable, attribute.String("raceway.new_value", fmt.Sprint(value)))
}

// TrackWrite records that variable went from before to after.
func TrackWrite(ctx context.Context, variable string, before, after any) {
	track(ctx, "Write", variable,
		attribute.String("raceway.old_value", fmt.Sprint(before)),
		attribute.String("raceway.new_value", fmt.Sprint(after)))
}

// WithLock runs work under lock. For an RWMutex's RLocker, pass "RWLock-Read" as the kind.
func WithLock(ctx context.Context, lock sync.Locker, id, kind string, work func(context.Context)) {
	lock.Lock()
	defer lock.Unlock()
	ctx, span := tracer.Start(ctx, "with lock", trace.WithAttributes(
		attribute.String("raceway.lock.id", id), attribute.String("raceway.lock.type", kind)))
	defer span.End()
	work(ctx)
}

// Go runs work in a goroutine with a span of its own, so that it may outlive the request.
func Go(ctx context.Context, name string, work func(context.Context)) {
	ctx, span := tracer.Start(context.WithoutCancel(ctx), name)
	go func() {
		defer span.End()
		work(ctx)
	}()
}
