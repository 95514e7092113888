"""Loses an update between two requests, and sends their spans with the stock OpenTelemetry SDK."""

import importlib
import sys
import threading
import time

from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.trace import SpanKind

exporters = importlib.import_module(f"opentelemetry.exporter.otlp.proto.{sys.argv[1]}.trace_exporter")
provider = TracerProvider()
provider.add_span_processor(BatchSpanProcessor(exporters.OTLPSpanExporter()))
tracer = provider.get_tracer("sender")

balance = 1000
have_read = threading.Barrier(2)


def track(span, access, value):
    span.add_event("raceway.state", {"raceway.variable": "balance", "raceway.access": access, "raceway.new_value": value})


def withdraw(amount):
    global balance
    with tracer.start_as_current_span("withdraw", kind=SpanKind.SERVER) as request:
        seen = balance
        track(request, "Read", seen)
        with tracer.start_as_current_span("fraud check"):
            have_read.wait()
            time.sleep(0.01)
        balance = seen - amount
        track(request, "Write", seen - amount)


threads = [threading.Thread(target=withdraw, args=(amount,)) for amount in (100, 200)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
provider.shutdown()
print(balance)
