import { SpanKind } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { guarded } from '../guard.js';
import { flush } from '../lifecycle.js';
import type { ExportQueue } from './queue.js';

const EXIT_FLUSH_MS = 2000;
const MAX_OPEN = 10_000;

/** Knows the spans that are still open, so that the statements of an interrupted request keep their request. */
export class OpenSpans implements SpanProcessor {
  private readonly open = new Set<Span>();

  onStart(span: Span): void {
    // A call without a reply has an unknown outcome, and must not pass for one that worked.
    if (span.kind === SpanKind.CLIENT) return;
    if (this.open.add(span).size > MAX_OPEN) this.open.delete(this.open.values().next().value!);
  }

  onEnd(span: ReadableSpan): void {
    this.open.delete(span as Span);
  }

  endAll(): void {
    for (const span of [...this.open].reverse()) span.setAttribute('raceway.unfinished', true).end();
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}

/** Leaves the way in which the process ends as it was: an application that handles a signal itself is not interrupted. */
export function sendAtExit(open: OpenSpans, queue: ExportQueue | undefined): void {
  // Also reached by `process.exit()` and by an uncaught exception.
  process.on('exit', () => guarded(() => (open.endAll(), queue?.sendNow())));
  if (!queue) return;
  process.once('beforeExit', () => void flush());
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.prependOnceListener(signal, () => {
      const isUnhandled = process.listenerCount(signal) === 0;
      if (isUnhandled) open.endAll();
      const timeout = new Promise((resolve) => setTimeout(resolve, EXIT_FLUSH_MS).unref());
      void Promise.race([flush(), timeout]).then(() => isUnhandled && process.kill(process.pid, signal));
    });
  }
}
