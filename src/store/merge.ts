import { Mark } from '../core/otlp/marks.js';
import type { Span } from '../core/otlp/span.js';
import { asText } from '../core/otlp/values.js';
import { analyse } from '../core/races/analyse.js';
import { type Occurrence, recorder } from '../core/races/findings/occurrence.js';
import type { Rules } from '../core/races/race.js';
import { THREAD } from '../core/races/evidence/threads.js';
import { Trace } from '../core/races/evidence/trace.js';

/** A stored trace that grows past this is kept in parts, and no longer analysed again with each one. */
export const MAX_WHOLE = { spans: 100_000, bytes: 64 * 2 ** 20 };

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

  static among(spans: readonly Span[]): readonly Span[] {
    const ids = new Set<string>();
    for (const span of spans) ids.add(span.spanId);
    return ids.size === spans.length ? spans : new UniqueSpans(spans).list();
  }

  constructor(spans: readonly Span[]) {
    for (const span of spans) if (!this.spans.has(identity(span))) this.spans.set(identity(span), span);
  }

  drop(stored: readonly Span[]): this {
    for (const span of stored) this.spans.delete(identity(span));
    return this;
  }

  list(): Span[] {
    return [...this.spans.values()];
  }
}

/** Gives a trace that has grown new clocks, and returns the races within it as it now stands. */
export function analyseAgain(traceId: string, spans: readonly Span[], rules: Rules): Occurrence[] {
  const trace = new Trace(traceId, spans);
  trace.stampClocks();
  const { races } = analyse(trace, rules);
  trace.stampWarnings();
  return races.map(recorder());
}

export const isWithinTrace = ({ traceIds: [a, b] }: Occurrence): boolean => a === b;
