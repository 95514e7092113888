import type { SpanFacts } from '../../causality/model.js';
import type { Span } from '../../otlp/span.js';
import { nanosAt } from '../../otlp/time.js';

type Times = Pick<SpanFacts, 'start' | 'end' | 'coarse' | 'eventTimes'>;

/** Further from the span's own start than this, the attribute is about something else. */
const MAX_DISTANCE_NS = 1e9;

/** The times that RacewaySpanProcessor recorded: microseconds since 1970 that never repeat within a process. */
export function exactTimes(span: Span, era: number): Times | undefined {
  const nanos = (micros: unknown) =>
    Number.isSafeInteger(micros) ? Number(BigInt(micros as number) * 1000n - (BigInt(era) << 32n)) : undefined;
  const [start, end] = [nanos(span.attribute('raceway.order.start')), nanos(span.attribute('raceway.order.end'))];
  const recorded = nanosAt(span, span.startAt, era);
  if (
    start === undefined ||
    end === undefined ||
    recorded === undefined ||
    Math.abs(start - recorded) > MAX_DISTANCE_NS
  )
    return undefined;
  // An event that the application added itself lags as far as its span's start does.
  const eventTimes = span
    .events()
    .map(
      ({ timeAt, attributes }) =>
        nanos(attributes.get('raceway.order')) ?? (nanosAt(span, timeAt, era) ?? recorded) + start - recorded,
    );
  return { start, end, coarse: false, eventTimes };
}
