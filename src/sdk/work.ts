import { type Attributes, context, propagation, ROOT_CONTEXT, SpanKind, trace } from '@opentelemetry/api';
import { guarded } from './guard.js';
import { callerOf, type Entry } from './location.js';
import { TARGET } from './propagator.js';
import { inChildSpan, markFailed, record, sampledSpan, within } from './record.js';

function codeAttributes(name: string, entry: Entry): Attributes {
  const [, file, line] = /^(.*):(\d+)$/.exec(callerOf(entry) ?? '') ?? [];
  return { 'code.function.name': name, 'code.file.path': file, 'code.line.number': line && Number(line) };
}

/** Wraps a function so that each call is a span. Calls that overlap are then seen as the parallel branches that they are. */
export function trackFunction<This, Args extends unknown[], Result>(
  name: string,
  fn: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Result {
  return function tracked(...args) {
    return inChildSpan(
      name,
      () => codeAttributes(name, tracked),
      () => fn.apply(this, args),
    );
  };
}

/** Records an error on the active span, and marks the span as failed. */
export function trackError(error: unknown): void {
  inChildSpanIfEnded((span) => markFailed(span, error));
}

function inChildSpanIfEnded(work: (span: NonNullable<ReturnType<typeof sampledSpan>>) => void): void {
  const span = guarded(sampledSpan);
  if (span?.isRecording()) work(span);
  else if (span)
    inChildSpan(
      'error',
      () => ({}),
      (child) => child && work(child),
    );
}

const taskIds = new WeakMap<PromiseLike<unknown>, string>();

/** Starts `work` as a branch of its own, beside the caller. */
export function spawn<T>(name: string, work: () => T | PromiseLike<T>): Promise<T> {
  const id = guarded(() => sampledSpan() && crypto.randomUUID());
  record('raceway.task.spawn', () => ({
    'raceway.task.id': id,
    'raceway.task.name': name,
    'raceway.location': callerOf(spawn),
  }));
  const task = inChildSpan(
    name,
    () => codeAttributes(name, spawn),
    async () => work(),
  );
  if (id) taskIds.set(task, id);
  return task;
}

/** Waits for a task of `spawn`, and records that. A plain `await` orders the two just as well, but leaves no event. */
export async function awaitTask<T>(task: PromiseLike<T>): Promise<T> {
  const location = guarded(() => sampledSpan() && callerOf(awaitTask));
  try {
    return await task;
  } finally {
    if (taskIds.has(task))
      record('raceway.task.await', () => ({ 'raceway.task.id': taskIds.get(task), 'raceway.location': location }));
  }
}

/**
 * The headers that continue the active trace, for a client that no instrumentation covers. Given the URL that they are
 * for, `raceway-clock` is among them only if the propagator allows that target.
 */
export function propagationHeaders(url?: string | URL): Record<string, string> {
  const headers: Record<string, string> = {};
  guarded(() => propagation.inject(context.active().setValue(TARGET, url?.toString() ?? true), headers));
  return headers;
}

/** Runs `work` as a request, such as a job or a message, that continues the trace in `headers` or starts a new one. */
export function withRequest<T>(name: string, work: () => T, headers: Readonly<Record<string, unknown>> = {}): T {
  const started = guarded(() => {
    const carrier = Object.fromEntries(Object.entries(headers).map(([key, value]) => [key.toLowerCase(), value]));
    const parent = propagation.extract(ROOT_CONTEXT, carrier);
    return { parent, span: trace.getTracer('raceway-bridge').startSpan(name, { kind: SpanKind.SERVER }, parent) };
  });
  return started ? within(started.span, work, started.parent) : work();
}
