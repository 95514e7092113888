"""A bank transfer on the stock OpenTelemetry SDK."""

import contextlib
import os
import time
import uuid
from pathlib import Path

import flask
from opentelemetry import trace
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.instrumentation.flask import FlaskInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from raceway import holding, in_background, track_read, track_write

provider = TracerProvider()
provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
trace.set_tracer_provider(provider)

BALANCE = Path(os.environ["BALANCE_FILE"])
app = flask.Flask("bank")
FlaskInstrumentor().instrument_app(app)


@contextlib.contextmanager
def folder_lock(path):
    """Works between processes: only one at a time can make a folder."""
    while True:
        with contextlib.suppress(FileExistsError):
            os.mkdir(path)
            break
        time.sleep(0.01)
    try:
        yield
    finally:
        os.rmdir(path)


def send_receipt():
    time.sleep(0.7)
    track_write(f"receipts.{uuid.uuid4()}", None, "sent")


@app.post("/transfer")
def transfer():
    in_background("follow up", send_receipt)
    with holding(folder_lock(f"{BALANCE}.lock"), "account") if os.environ.get("LOCKED") else contextlib.nullcontext():
        balance = track_read("accounts.alice.balance", int(BALANCE.read_text()))
        time.sleep(0.5)  # A fraud check.
        BALANCE.write_text(str(track_write("accounts.alice.balance", balance, balance - 100)))
    return ""


app.run("127.0.0.1", int(os.environ["PORT"]))
