// How Go prints the values that no attribute can hold.
import type { Special } from './values.js';

const SECOND = 10n ** 9n;

/** As `json.Marshal`, which OTTL uses to make text of them. An id is a list of its bytes. */
export function specialAsJson({ type, value }: Special): string {
  if (type === 'a duration') return String(value);
  if (type === 'a time') return `"${timeText(value)}Z"`;
  return type === 'a list of records' ? '{}' : `[${bytesOfId(type, value).join()}]`;
}

/** As `%s` and `%v`. Returns undefined for a list of records, of which Go prints the addresses. */
export function specialAsText({ type, value }: Special): string | undefined {
  if (type === 'a duration') return durationText(value);
  if (type === 'a time') return `${timeText(value).replace('T', ' ')} +0000 UTC`;
  if (type === 'a list of records') return undefined;
  return value === 0n ? '' : bytesOfId(type, value).toString('hex');
}

function bytesOfId(type: 'a span id' | 'a trace id', value: bigint): Buffer {
  return Buffer.from(value.toString(16).padStart(type === 'a span id' ? 16 : 32, '0'), 'hex');
}

/** The digits after the point of `nanos / unit`, with the point. Empty for a whole number. */
function fractionOf(nanos: bigint, unit: bigint): string {
  return `.${String(unit + (nanos % unit)).slice(1)}`.replace(/\.?0*$/, '');
}

function timeText(nanos: bigint): string {
  const withinSecond = ((nanos % SECOND) + SECOND) % SECOND;
  const date = new Date(Number((nanos - withinSecond) / 1_000_000n));
  return date.toISOString().slice(0, -'.000Z'.length) + fractionOf(withinSecond, SECOND);
}

function durationText(nanos: bigint): string {
  if (nanos < 0n) return `-${durationText(-nanos)}`;
  const inUnit = (part: bigint, unit: bigint, name: string) => `${part / unit}${fractionOf(part, unit)}${name}`;
  if (nanos === 0n) return '0s';
  if (nanos < 1000n) return `${nanos}ns`;
  if (nanos < 1_000_000n) return inUnit(nanos, 1000n, 'µs');
  if (nanos < SECOND) return inUnit(nanos, 1_000_000n, 'ms');
  const minutes = nanos / (60n * SECOND);
  const hours = minutes >= 60n ? `${minutes / 60n}h` : '';
  return hours + (minutes > 0n ? `${minutes % 60n}m` : '') + inUnit(nanos % (60n * SECOND), SECOND, 's');
}
