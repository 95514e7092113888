import { type Context, type HrTime, trace } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { ClockEntries } from '../core/causality/header.js';
import { processNames } from '../core/causality/process.js';
import {
  CARRIED,
  clocks,
  componentOf,
  entriesWithLanes,
  join,
  type SpanClock,
  tick,
  type TraceClock,
} from './clocks.js';
import { exactNow, hrTimeOf, isClockFaked, lastExact } from './exact-time.js';
import { guarded } from './guard.js';
import { noteStatement } from './statements.js';

/** Spans that are never ended must not hold memory for ever. */
const MAX_OPEN_TRACES = 10_000;

/**
 * A span that was given a time of its own did not start or end when we are told. A busy machine can also hold the thread
 * up before we are told, so a time counts as now if nothing else has been recorded since, within a second.
 */
function isNow([seconds, nanos]: HrTime, previous: number, now: number): boolean {
  const micros = seconds * 1e6 + nanos / 1e3;
  return micros > Math.max(previous, now - 1e6) - 20_000 && micros < now + 20_000;
}

/**
 * Keeps a vector clock in the process and stamps it on every span as `raceway.clock`. It also records the exact order
 * of starts, ends and accesses, which OpenTelemetry's whole-millisecond starts lose, and the application's line on
 * each database span.
 */
export class RacewaySpanProcessor implements SpanProcessor {
  private readonly traces = new Map<string, TraceClock>();
  private readonly names = new WeakMap<object, ReturnType<typeof processNames>>();
  private readonly retimed = new WeakSet<object>();
  private readonly ownTimed = new WeakSet<object>();

  /** How many traces it holds state for. */
  get openTraces(): number {
    return this.traces.size;
  }

  onStart(span: Span, parentContext: Context): void {
    guarded(() => {
      const parentSpan = trace.getSpan(parentContext);
      const { traceId } = span.spanContext();
      const isOwn = parentSpan?.spanContext().traceId === traceId;
      const parent = isOwn ? clocks.get(parentSpan) : undefined;
      const state = parent?.trace ??
        this.traces.get(traceId) ?? { ...this.namesOf(span), lanes: [], count: 0, open: 0 };
      if (state.open++ === 0) this.traces.set(traceId, state);
      if (this.traces.size > MAX_OPEN_TRACES) this.traces.delete(this.traces.keys().next().value!);

      const incoming =
        (isOwn && !parent ? (parentContext.getValue(CARRIED) as ClockEntries | undefined) : undefined) ?? [];
      for (const [component, count] of incoming)
        if (component === componentOf(state)) state.count = Math.max(state.count, count);
      const previous = lastExact();
      const clock: SpanClock = {
        trace: state,
        parent,
        carried: parent?.carried ?? incoming.filter(([component]) => component !== componentOf(state)),
        seen: parent?.seen.slice() ?? [],
        events: undefined,
        dropped: 0,
        startedAt: exactNow(),
      };
      // By a test's frozen clock, requests that ran one after another would seem to overlap.
      if (isClockFaked()) this.retimed.add(Object.assign(span, { startTime: hrTimeOf(clock.startedAt) }));
      if (!isNow(span.startTime, previous, clock.startedAt)) this.ownTimed.add(span);
      tick(clock);
      clocks.set(span, clock);
      // Written past setAttribute, whose limits would cut the JSON short or leave it out.
      span.attributes['raceway.clock'] = JSON.stringify(entriesWithLanes(clock));
      noteStatement(span, parentContext);
    });
  }

  /** Runs before any processor's `onEnd`, so the order of processors does not matter. */
  onEnding(span: ReadableSpan): void {
    guarded(() => {
      const clock = clocks.get(span as Span);
      if (!clock || clock.ended) return;
      clock.ended = true;
      const [previous, endedAt] = [lastExact(), exactNow()];
      if (isClockFaked() || this.retimed.has(span)) Object.assign(span, { endTime: hrTimeOf(endedAt) });
      // OpenTelemetry counts the end from its own start, and so from before any hold-up there.
      const lag = Math.max(0, clock.startedAt - (span.startTime[0] * 1e6 + span.startTime[1] / 1e3));
      if (!this.ownTimed.has(span) && isNow(span.endTime, previous - lag, endedAt)) {
        span.attributes['raceway.order.start'] = clock.startedAt;
        span.attributes['raceway.order.end'] = endedAt;
      }
      for (const event of clock.events ?? []) span.events.push(event);
      if (clock.dropped > 0) span.attributes['raceway.dropped_events'] = clock.dropped;
      clock.events = undefined;
      join(clock);
      // Or each span of an endless chain of timers would keep all those before it alive.
      clock.parent = undefined;
      const { traceId } = span.spanContext();
      if (--clock.trace.open === 0 && this.traces.get(traceId) === clock.trace) this.traces.delete(traceId);
    });
  }

  /** For SDKs older than `onEnding`. */
  onEnd(span: ReadableSpan): void {
    this.onEnding(span);
  }

  forceFlush(): Promise<void> {
    return Promise.resolve();
  }

  shutdown(): Promise<void> {
    this.traces.clear();
    return Promise.resolve();
  }

  private namesOf({ resource }: Span) {
    let names = this.names.get(resource);
    const first = (...keys: string[]) => keys.map((key) => resource.attributes[key]?.toString()).find(Boolean);
    if (!names) this.names.set(resource, (names = processNames(first)));
    return names;
  }
}
