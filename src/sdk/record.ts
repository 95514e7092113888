import { type Attributes, context, type Span, SpanStatusCode, trace, TraceFlags } from '@opentelemetry/api';
import { types } from 'node:util';
import { clocks } from './clocks.js';
import { exactNow, hrTimeOf } from './exact-time.js';
import { guarded } from './guard.js';

/** A bound on one span's memory. What it drops is counted, and the bridge says that the verdict is incomplete. */
const MAX_EVENTS = 20_000;

const tracer = () => trace.getTracer('raceway-bridge');

/** The active span, if anything that is recorded now would be exported. */
export function sampledSpan(): Span | undefined {
  const span = trace.getActiveSpan();
  return span && (span.isRecording() || span.spanContext().traceFlags & TraceFlags.SAMPLED) ? span : undefined;
}

/** Records an event in the active span. `describe` is called only if there is one. */
export function record(name: string, describe: () => Attributes): void {
  guarded(() => {
    const active = sampledSpan();
    if (!active) return;
    const attributes = Object.fromEntries(Object.entries(describe()).filter(([, value]) => value !== undefined));
    // Work can outlive its request, and an ended span takes no events.
    const span = active.isRecording() ? active : tracer().startSpan(name);
    addTo(span, name, attributes);
    if (span !== active) span.end();
  });
}

function addTo(span: Span, name: string, attributes: Attributes): void {
  const clock = clocks.get(span);
  if (!clock) return void span.addEvent(name, attributes);
  clock.trace.count++;
  if ((clock.events ??= []).length >= MAX_EVENTS) return void clock.dropped++;
  const micros = (attributes['raceway.order'] = exactNow());
  clock.events.push({
    name,
    attributes,
    time: hrTimeOf(micros),
    droppedAttributesCount: 0,
  });
}

export function markFailed(span: Span, error: unknown): void {
  guarded(() => {
    const exception = types.isNativeError(error) || error instanceof Error ? error : String(error);
    span.recordException(exception);
    span.setStatus({
      code: SpanStatusCode.ERROR,
      message: typeof exception === 'string' ? exception : exception.message,
    });
  });
}

/** Runs `work` in a child of the active span, which ends when `work` has returned or its promise has settled. */
export function inChildSpan<T>(name: string, describe: () => Attributes, work: (span?: Span) => T): T {
  const span = guarded(() => sampledSpan() && tracer().startSpan(name, { attributes: describe() }));
  return span ? within(span, () => work(span)) : work();
}

export function within<T>(span: Span, work: () => T, parent = context.active()): T {
  const fail = (error: unknown): never => {
    markFailed(span, error);
    span.end();
    throw error;
  };
  try {
    const result = context.with(trace.setSpan(parent, span), work);
    if (types.isPromise(result)) return result.then((value) => (span.end(), value), fail) as T;
    span.end();
    return result;
  } catch (error) {
    return fail(error);
  }
}
