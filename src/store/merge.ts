import type { Span } from '../otlp/span.js';
import { analyse } from '../races/analyse.js';
import { type Occurrence, recorder } from '../races/occurrence.js';
import type { Rules } from '../races/race.js';
import { Trace } from '../races/trace.js';

/** A stored trace that grows past this is kept in parts, and no longer analysed again with each one. */
export const MAX_WHOLE = { spans: 100_000, bytes: 64 * 2 ** 20 };

/** Different spans can share an id, and neither may be lost for it. */
function identity(span: Span): string {
  const time = (at: number) => (at < 0 ? '' : span.bytes.toString('latin1', at, at + 8));
  return `${span.spanId}${time(span.startAt)}${time(span.endAt)}${span.process.name}`;
}

/** The spans that are neither copies of each other nor of one in the `stored` parts. */
export function withoutCopies(spans: readonly Span[], stored?: Iterable<readonly Span[]>): readonly Span[] {
  if (!stored && (spans.length === 1 || new Set(spans.map((span) => span.spanId)).size === spans.length)) return spans;
  const fresh = new Map<string, Span>();
  for (const span of spans) if (!fresh.has(identity(span))) fresh.set(identity(span), span);
  for (const part of stored ?? []) for (const span of part) fresh.delete(identity(span));
  return [...fresh.values()];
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
