"""Makes OpenTelemetry's database spans name their rows, for `raceway-bridge run` and `prove`.

They put this folder on PYTHONPATH, and `opentelemetry-instrument` calls `show_values` once its
instrumentations are loaded. No instrumentation reads a variable for this.
"""

import functools
import sys

SECRET_COMMANDS = ("AUTH", "HELLO", "CONFIG", "ACL", "MIGRATE")


def _dbapi(module):
    """psycopg, psycopg2, PyMySQL, mysqlclient and sqlite3 make one of these for each connection."""
    original = module.DatabaseApiIntegration.__init__

    @functools.wraps(original)
    def capturing(self, *args, **kwargs):
        original(self, *args, **kwargs)
        self.capture_parameters = True

    module.DatabaseApiIntegration.__init__ = capturing


def _asyncpg(module):
    # The class has one instance, and this sets its option.
    module.AsyncPGInstrumentor(capture_parameters=True)


def _redis_statement(span, _connection, args, _kwargs):
    words = [arg.decode(errors="replace") if isinstance(arg, bytes) else str(arg) for arg in args[:32]]
    if words and not words[0].upper().startswith(SECRET_COMMANDS):
        span.set_attribute("db.statement", " ".join("_".join(word[:256].split()) or "?" for word in words))


def _redis(module):
    instrumentor = module.RedisInstrumentor()
    if instrumentor.is_instrumented_by_opentelemetry:
        instrumentor.uninstrument()
        instrumentor.instrument(request_hook=_redis_statement)


def show_values():
    for name, change in (("dbapi", _dbapi), ("asyncpg", _asyncpg), ("redis", _redis)):
        module = sys.modules.get(f"opentelemetry.instrumentation.{name}")
        try:
            if module:
                change(module)
        except Exception as error:  # Telemetry must never be the reason that an application fails.
            print(f"raceway-bridge: cannot show the values of {name}: {error}", file=sys.stderr)
