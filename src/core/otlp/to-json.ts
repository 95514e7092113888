import { requestObject } from './protos.js';
import type { Signal } from './signals.js';

const ID_KEYS = new Set(['traceId', 'spanId', 'parentSpanId']);

/** A request as OTLP/JSON on one line: ids in hex, enums as numbers, 64-bit integers as text. */
export function toJson(signal: Signal, request: Buffer): string {
  const object = requestObject(signal, request, { longs: String, bytes: String });
  return JSON.stringify(object, (key, value: unknown) => {
    if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
    return typeof value === 'string' && ID_KEYS.has(key) ? Buffer.from(value, 'base64').toString('hex') : value;
  });
}
