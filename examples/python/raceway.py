"""Declares accesses and locks to raceway-bridge, on the stock OpenTelemetry SDK."""

import contextlib
import contextvars
import os
import sys
import threading

from opentelemetry import trace

tracer = trace.get_tracer("raceway")


def _track(access, variable, **values):
    caller = sys._getframe(2)
    attributes = {f"raceway.{key}": str(value) for key, value in values.items() if value is not None}
    attributes["raceway.variable"] = variable
    attributes["raceway.access"] = access
    attributes["raceway.location"] = f"{os.path.basename(caller.f_code.co_filename)}:{caller.f_lineno}"
    trace.get_current_span().add_event("raceway.state", attributes)


def track_read(variable, value):
    _track("Read", variable, new_value=value)
    return value


def track_write(variable, before, after):
    _track("Write", variable, old_value=before, new_value=after)
    return after


@contextlib.contextmanager
def holding(lock, name, shared=False):
    """Takes `lock`, which is any context manager, for the length of a with block."""
    attributes = {"raceway.lock.id": name, "raceway.lock.type": "RWLock-Read" if shared else "Mutex"}
    with lock, tracer.start_as_current_span("with lock", attributes=attributes):
        yield


def in_background(name, work):
    """Runs `work` in a thread with a span of its own, so that it may outlive the request."""
    span = tracer.start_span(name)

    def run():
        with trace.use_span(span, end_on_exit=True):
            work()

    threading.Thread(target=contextvars.copy_context().run, args=(run,)).start()
