import { Mark } from '../core/otlp/marks.js';
import type { Span } from '../core/otlp/span.js';
import { millisAt } from '../core/otlp/time.js';
import { asText } from '../core/otlp/values.js';
import { THREAD } from '../core/races/evidence/threads.js';

/** A stored trace that grows past this is no longer read whole for each late part. Its parts are counted one by one. */
export const MAX_WHOLE = { spans: 20_000, bytes: 16 * 2 ** 20, spansTimesParts: 32_000 };

/** A span that ends after all that is stored of its trace is no copy, so the stored parts need not be read. */
export const isSurelyNew = (span: Span, storedEndMs: number): boolean =>
  !(span.marks & Mark.Thread) && millisAt(span, span.endAt) > storedEndMs;

/** Different spans can share an id, and neither may be lost for it. */
function identity(span: Span): string {
  // The span of a Raceway SDK's request ends with the last event of whichever batch it came in.
  if (span.marks & Mark.Thread) return `${span.spanId}${span.process.name}${asText(span.attribute(THREAD.id))}`;
  const time = (at: number) => (at < 0 ? '' : span.bytes.toString('latin1', at, at + 8));
  return `${span.spanId}${time(span.startAt)}${time(span.endAt)}${span.process.name}`;
}

/** Spans without their copies, and without those that turn out to be stored already. */
export class UniqueSpans {
  private readonly spans = new Map<string, Span>();
  private readonly ids = new Set<string>();

  static among(spans: readonly Span[]): readonly Span[] {
    const ids = new Set<string>();
    for (const span of spans) ids.add(span.spanId);
    return ids.size === spans.length ? spans : new UniqueSpans(spans).list();
  }

  constructor(spans: readonly Span[]) {
    for (const span of spans) if (!this.spans.has(identity(span))) this.spans.set(identity(span), span);
    for (const span of spans) this.ids.add(span.spanId);
  }

  drop(stored: readonly Span[]): this {
    for (const span of stored) if (this.ids.has(span.spanId)) this.spans.delete(identity(span));
    return this;
  }

  list(): Span[] {
    return [...this.spans.values()];
  }
}
