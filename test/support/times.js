import { flatten, span } from './notation.js';

/** The notation's time 0, in milliseconds since 1970. */
export const EPOCH_MS = Number(
  BigInt(flatten(span('', 0, 0), { coarse: true })[0].span.startTimeUnixNano) / 1_000_000n,
);

/** An OTLP/JSON request from the notation, moved so that its time 0 is `ms` since 1970. */
export function startingAt(ms, json) {
  const shift = BigInt(ms - EPOCH_MS) * 1_000_000n;
  return JSON.parse(JSON.stringify(json), (key, value) =>
    key.endsWith('UnixNano') && value !== '0' ? String(BigInt(value) + shift) : value,
  );
}
