// Between the types of values, with the results that Go gives in the Collector.
import { specialAsJson } from './go-text.js';
import { fail, int64, isMap, mismatch, Special, type Value } from './values.js';

export const compareText = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** Nothing unless it is a decimal integer of 64 bits. */
export function parseInteger(text: string): bigint | undefined {
  if (!/^[+-]?\d+$/.test(text) || text.replace(/^[+-]?0*/, '').length > 19) return undefined;
  const integer = BigInt(text);
  return int64(integer) === integer ? integer : undefined;
}

export function parseDouble(text: string): number | undefined {
  if (/^nan$/i.test(text)) return NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(+text) ? +text : undefined;
}

/** Nothing where it has no such reading. */
export function toInteger(value: Value): bigint | undefined {
  if (typeof value === 'string') return parseInteger(value);
  if (typeof value === 'number') return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : -(2n ** 63n);
  return typeof value === 'bigint' || typeof value === 'boolean' ? BigInt(value) : undefined;
}

export function toDouble(value: Value): number | undefined {
  if (typeof value === 'string') return parseDouble(value);
  return typeof value === 'object' ? undefined : Number(value);
}

export function toFlag(value: Value): boolean | undefined {
  if (typeof value !== 'string') return typeof value === 'object' ? undefined : Number(value) !== 0;
  return /^(1|t|T|true|True|TRUE)$/.test(value) || (/^(0|f|F|false|False|FALSE)$/.test(value) ? false : undefined);
}

export function toBytes(value: Value): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (value === null || typeof value === 'string') return Buffer.from(value ?? '');
  if (typeof value === 'boolean') return Buffer.of(Number(value));
  const bytes = Buffer.alloc(8);
  if (typeof value === 'bigint') bytes.writeBigInt64BE(value);
  else bytes.writeDoubleBE(typeof value === 'number' ? value : mismatch('bytes, text, a number or a boolean', value));
  return bytes;
}

const doubleText = (value: number) => (Object.is(value, -0) ? '-0' : String(value));
const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Keys are sorted. */
function jsonOf(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(jsonOf).join(',')}]`;
  if (Buffer.isBuffer(value)) return `"${value.toString('base64')}"`;
  if (isMap(value)) {
    const keys = [...value.keys()].sort(compareText);
    return `{${keys.map((key) => `${jsonOf(key)}:${jsonOf(value.get(key)!)}`).join(',')}}`;
  }
  if (value instanceof Special) return specialAsJson(value);
  if (typeof value === 'string') return JSON.stringify(value).replace(/[\u2028\u2029]/g, escaped);
  if (typeof value !== 'number') return String(value);
  return Number.isFinite(value) ? doubleText(value) : fail('JSON cannot hold NaN or an infinity');
}

/** As OTTL's functions read a value that need not be text. */
export function toText(value: Value): string | undefined {
  if (value === null || typeof value === 'string') return value ?? undefined;
  return Buffer.isBuffer(value) ? value.toString('hex') : jsonOf(value).replace(/[<>&]/g, escaped);
}

/** As the Collector prints an attribute outside OTTL. */
export function attributeText(value: Value): string {
  if (value === null || typeof value === 'string') return value ?? '';
  if (typeof value === 'number') return doubleText(value);
  try {
    return Buffer.isBuffer(value) ? value.toString('base64') : jsonOf(value);
  } catch {
    return '';
  }
}

const NANOS: Record<string, number> = { ns: 1, us: 1e3, µs: 1e3, μs: 1e3, ms: 1e6, s: 1e9, m: 6e10, h: 36e11 };

/** Go's notation, in nanoseconds. */
export function parseDuration(text: string): bigint {
  const unsigned = text.replace(/^[+-]/, '');
  let [nanos, length] = [0n, 0];
  for (const [term, whole, fraction, unit] of unsigned.matchAll(/(?=\.?\d)(\d{0,19})(\.\d*)?([nuµμm]?s|m|h)/gy)) {
    const scale = NANOS[unit!]!;
    nanos += BigInt(whole!) * BigInt(scale) + BigInt(Math.round(Number(`0${fraction ?? ''}`) * scale));
    length += term.length;
  }
  const isSound = unsigned === '0' || (length > 0 && length === unsigned.length && int64(nanos) === nanos);
  return isSound ? (text.startsWith('-') ? -nanos : nanos) : fail('expected a duration such as "500ms" or "1h30m"');
}
