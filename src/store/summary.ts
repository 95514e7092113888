import { ABSENT, type Span, Status } from '../core/otlp/span.js';
import { millisAt } from '../core/otlp/time.js';
import { detached } from '../util/text.js';

export type ServiceShare = [service: string, spans: number, events: number];

/** What the lists show of a trace, so that they never decode its spans. */
export interface TraceSummary {
  readonly traceId: string;
  /** Its root's, or its earliest span's. */
  readonly name: string;
  readonly service: string;
  readonly startMs: number;
  readonly endMs: number;
  readonly failed: boolean;
  readonly shares: ServiceShare[];
}

/** Text that every engine takes as a key: PostgreSQL refuses U+0000, and an index entry of more than 2,700 bytes. */
export function storable(text: string): string {
  return text.length <= 200 && !text.includes('\0') ? text : detached(text.slice(0, 200).replaceAll('\0', '\ufffd'));
}

export function summarise(traceId: string, spans: readonly Span[], events: ReadonlyMap<string, number>): TraceSummary {
  const counts = new Map<string, number>();
  let [startMs, endMs, failed] = [Infinity, 0, false];
  let [earliest, root]: (Span | undefined)[] = [];
  for (const span of spans) {
    const start = millisAt(span, span.startAt) || Infinity;
    if (start < startMs) [startMs, earliest] = [start, span];
    if (span.parentIdAt === ABSENT) root ??= span;
    endMs = Math.max(endMs, millisAt(span, span.endAt));
    failed ||= span.status === Status.Error;
    counts.set(span.process.service, (counts.get(span.process.service) ?? 0) + 1);
  }
  if (startMs === Infinity) startMs = endMs;
  const shares = [...counts].map(([service, count]): ServiceShare => [
    storable(service),
    count,
    events.get(service) ?? 0,
  ]);
  const { name, process } = root ?? earliest ?? spans[0]!;
  return {
    traceId,
    name: storable(name),
    service: storable(process.service),
    startMs,
    endMs: Math.max(startMs, endMs),
    failed,
    shares,
  };
}

/** The summary of a trace that is too large to read whole, from that of its stored part and that of a new one. */
export function combine(stored: TraceSummary, added: TraceSummary): TraceSummary {
  const shares = new Map(stored.shares.map((share) => [share[0], share]));
  for (const [service, spans, events] of added.shares) {
    const [, hadSpans, hadEvents] = shares.get(service) ?? [service, 0, 0];
    shares.set(service, [service, hadSpans + spans, hadEvents + events]);
  }
  return {
    ...(added.startMs < stored.startMs ? added : stored),
    endMs: Math.max(stored.endMs, added.endMs),
    failed: stored.failed || added.failed,
    shares: [...shares.values()],
  };
}

/** A summary with more events for some of its services. */
export function withEvents(summary: TraceSummary, more: readonly (readonly [string, number])[]): TraceSummary {
  if (more.length === 0) return summary;
  const sums = new Map<string, number>();
  for (const [service, count] of more) sums.set(service, (sums.get(service) ?? 0) + count);
  const shares = summary.shares.map(([service, spans, events]): ServiceShare => [
    service,
    spans,
    events + (sums.get(service) ?? 0),
  ]);
  return { ...summary, shares };
}

export const spanCount = ({ shares }: TraceSummary): number => shares.reduce((sum, [, spans]) => sum + spans, 0);
