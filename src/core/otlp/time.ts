import { ABSENT, type Span } from './span.js';

// Nanoseconds since 1970 do not fit a double. Within a trace they are counted from the start of an *era*, the high
// 32 bits of a timestamp, which keeps them exact for 104 days.
const ERA_NS = 2 ** 32;
const MS_NS = 1_000_000;

/** The earliest era in which one of these spans starts. */
export function eraOf(spans: readonly Span[]): number {
  let era = Infinity;
  for (const span of spans) era = Math.min(era, high(span, span.startAt) || Infinity);
  return era === Infinity ? 0 : era;
}

/** The timestamp at `at`, in nanoseconds since the era began. Nothing for one that is absent or zero. */
export function nanosAt(span: Span, at: number, era: number): number | undefined {
  if (at === ABSENT) return undefined;
  const upper = high(span, at);
  const lower = wordAt(span.bytes, at);
  return upper === 0 && lower === 0 ? undefined : (upper - era) * ERA_NS + lower;
}

/** The timestamp at `at`, in milliseconds since 1970, to a quarter of a microsecond. */
export function millisAt(span: Span, at: number): number {
  return (nanosAt(span, at, 0) ?? 0) / MS_NS;
}

export function toMillis(nanos: number, era: number): number {
  return (era * ERA_NS + nanos) / MS_NS;
}

export function durationMs(span: Span): number {
  const era = high(span, span.startAt);
  const start = nanosAt(span, span.startAt, era);
  const end = nanosAt(span, span.endAt, era);
  return start === undefined || end === undefined ? 0 : Math.max(0, end - start) / MS_NS;
}

export function startsOnWholeMillisecond(span: Span): boolean {
  if (span.startAt === ABSENT) return false;
  return (high(span, span.startAt) * (ERA_NS % MS_NS) + wordAt(span.bytes, span.startAt)) % MS_NS === 0;
}

/** RFC 3339 with all nine digits. */
export function formatNanos(nanos: number, era: number): string {
  const sum = (BigInt(era) << 32n) + BigInt(Math.round(nanos));
  const total = sum < 0n ? 0n : sum;
  const seconds = new Date(Number(total / 1_000_000_000n) * 1000).toISOString().slice(0, 19);
  return `${seconds}.${String(total % 1_000_000_000n).padStart(9, '0')}Z`;
}

const RFC_3339 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)?$/i;

/** Nanoseconds since 1970. A time without a zone is UTC. Nothing for other text, or a time that OTLP cannot hold. */
export function parseTime(text: string): bigint | undefined {
  const [, day, clock, fraction = '', zone = 'Z'] = RFC_3339.exec(text) ?? [];
  const millis = Date.parse(`${day}T${clock}${zone.toUpperCase()}`);
  return millis >= 0 && millis < 1.8e13
    ? BigInt(millis) * 1_000_000n + BigInt(fraction.slice(0, 9).padEnd(9, '0'))
    : undefined;
}

function high(span: Span, at: number): number {
  return at === ABSENT ? 0 : wordAt(span.bytes, at + 4);
}

/** As `readUInt32LE`, without its checks, which the scan has made. */
function wordAt(bytes: Buffer, at: number): number {
  return (bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24)) >>> 0;
}
