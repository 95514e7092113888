"""Usage: shop.py URL FORM. Sends two overlapping requests to an auto-instrumented Flask application on psycopg, and
prints what was really lost."""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import flask
import psycopg
from opentelemetry import trace
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.instrumentation.flask import FlaskInstrumentor
from opentelemetry.instrumentation.psycopg import PsycopgInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor

provider = TracerProvider()
provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
trace.set_tracer_provider(provider)
PsycopgInstrumentor().instrument(capture_parameters="HIDE_VALUES" not in os.environ)

URL, FORM = sys.argv[1:]
PAUSE = 0.3


def take(cursor, suffix=""):
    cursor.execute("SELECT free FROM seats WHERE flight = %(flight)s" + suffix, {"flight": "LH, 400"})
    (free,) = cursor.fetchone()
    time.sleep(PAUSE)
    cursor.execute("UPDATE seats SET free = %s, updated_at = now() WHERE flight = %s", (free - 1, "LH, 400"))
    return True


def relative(cursor):
    cursor.execute("SELECT free FROM seats WHERE flight = %s", ["LH, 400"])
    time.sleep(PAUSE)
    cursor.execute("UPDATE seats SET free = free - %s WHERE flight = %s", (1, "LH, 400"))
    return True


def compare_and_set(cursor):
    while True:
        cursor.execute("SELECT free FROM seats WHERE flight = %s", ["LH, 400"])
        (free,) = cursor.fetchone()
        time.sleep(PAUSE)
        cursor.execute("UPDATE seats SET free = %s WHERE flight = %s AND free = %s", (free - 1, "LH, 400", free))
        if cursor.rowcount:
            return True


def repeatable_read(cursor):
    cursor.connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
    return take(cursor)


def register(cursor, table, suffix=""):
    cursor.execute(f"SELECT EXISTS (SELECT 1 FROM {table} WHERE passport = %s)", ["X1"])
    (found,) = cursor.fetchone()
    time.sleep(PAUSE)
    if not found:
        cursor.execute(f"INSERT INTO {table} (passport) VALUES (%s)" + suffix, ["X1"])
    return False


FORMS = {
    "read-then-write": take,
    "for-update": lambda cursor: take(cursor, " FOR UPDATE"),
    "relative": relative,
    "compare-and-set": compare_and_set,
    "repeatable-read": repeatable_read,
    "check-then-insert": lambda cursor: register(cursor, "travellers"),
    "upsert": lambda cursor: register(cursor, "members", " ON CONFLICT DO NOTHING"),
}

app = flask.Flask("shop")
FlaskInstrumentor().instrument_app(app)


@app.post("/book")
def book():
    try:
        with psycopg.connect(URL) as connection:
            return {"took": FORMS[FORM](connection.cursor())}
    except psycopg.errors.SerializationFailure:
        return {"took": False}, 409


with psycopg.connect(URL, autocommit=True) as admin:
    admin.cursor().execute(
        """DROP TABLE IF EXISTS seats, travellers, members;
        CREATE TABLE seats (flight text PRIMARY KEY, free int, updated_at timestamptz);
        CREATE TABLE travellers (passport text);
        CREATE TABLE members (passport text UNIQUE);
        INSERT INTO seats VALUES ('LH, 400', 0)"""
    )
    with ThreadPoolExecutor() as pool:
        believed = sum(pool.map(lambda _: app.test_client().post("/book").json["took"], range(2)))
    counts = "SELECT -free, (SELECT count(*) - count(DISTINCT passport) FROM travellers) FROM seats"
    taken, duplicates = admin.cursor().execute(counts).fetchone()

provider.shutdown()
print("outcome", json.dumps({"believed": believed, "lost": believed - taken, "duplicates": duplicates, "deadlocks": 0}))
