import { createContextKey, type Span } from '@opentelemetry/api';
import type { TimedEvent } from '@opentelemetry/sdk-trace-base';
import type { ClockEntries } from '../core/causality/header.js';
import { shared } from './shared.js';

/** Past so many branches at once, the last lane is shared, and its spans seem ordered. The bridge's own clocks are not affected. */
const MAX_LANES = 64;

/** The clock that came in with a request. */
export const CARRIED = createContextKey('raceway-bridge carried clock');

/** What a process knows of one trace, for as long as it has a span of it open. */
export interface TraceClock {
  readonly service: string;
  readonly instance: string;
  /** The length of each lane. */
  readonly lanes: number[];
  /** Raceway's own counter: everything that this process has done in the trace. */
  count: number;
  open: number;
}

export interface SpanClock {
  readonly trace: TraceClock;
  parent: SpanClock | undefined;
  /** The components of other processes. */
  readonly carried: ClockEntries;
  /** For each lane, how much of it precedes what this span does next. */
  readonly seen: number[];
  /** Held back until the span ends, beyond the reach of the SDK's limit on events. */
  events: TimedEvent[] | undefined;
  dropped: number;
  readonly startedAt: number;
  ended?: boolean;
}

/** Freed with the span itself. */
export const clocks = shared.clocks as WeakMap<Span, SpanClock>;

/** Puts a span's start on the first lane all of which precedes it. */
export function tick({ trace, seen }: SpanClock): void {
  const free = trace.lanes.findIndex((length, lane) => seen[lane] === length);
  const lane = free >= 0 ? free : Math.min(trace.lanes.length, MAX_LANES - 1);
  while (seen.length < lane) seen.push(0);
  seen[lane] = trace.lanes[lane] = (trace.lanes[lane] ?? 0) + 1;
  trace.count++;
}

/** What follows the end of a child, in its parent, follows all that the child did. */
export function join({ seen, parent }: SpanClock): void {
  for (let lane = 0; parent && lane < seen.length; lane++)
    parent.seen[lane] = Math.max(parent.seen[lane] ?? 0, seen[lane]!);
}

export const componentOf = ({ service, instance }: TraceClock): string => `${service}#${instance}`;

/** The clock as Raceway's SDKs know it, with one counter for each process. */
export function plainEntries({ trace, carried }: SpanClock): ClockEntries {
  return [...carried, [componentOf(trace), trace.count]];
}

export function entriesWithLanes(clock: SpanClock): ClockEntries {
  const lanes = clock.seen.flatMap((count, lane) =>
    count > 0 ? [[`${componentOf(clock.trace)}/${lane + 1}`, count] as const] : [],
  );
  return [...plainEntries(clock), ...lanes];
}
