import { DELIMITED, FIXED32, FIXED64, VARINT } from './reader.js';

/** What a field must look like. The tables below restate proto/, so that scanning never has to load it. */
export interface Shape {
  readonly wire: number;
  /** For a message, its known fields by number. */
  readonly fields: (Shape | undefined)[] | undefined;
}

/** Messages within messages: enough for attribute values nested 64 deep. */
export const MAX_DEPTH = 200;

const scalar = (wire: number): Shape => ({ wire, fields: undefined });

function message(known: Record<number, Shape>): Shape {
  return { wire: DELIMITED, fields: Array.from({ length: 17 }, (_, field) => known[field]) };
}

export const TEXT = scalar(DELIMITED);
const BYTES = scalar(DELIMITED);
const NUMBER = scalar(VARINT);
const EIGHT_BYTES = scalar(FIXED64);
const FLAGS = scalar(FIXED32);

export const ANY_VALUE = message({ 1: TEXT, 2: NUMBER, 3: NUMBER, 4: EIGHT_BYTES, 7: BYTES });
export const KEY_VALUE = message({ 1: TEXT, 2: ANY_VALUE });
ANY_VALUE.fields![5] = message({ 1: ANY_VALUE });
ANY_VALUE.fields![6] = message({ 1: KEY_VALUE });

export const EVENT = message({ 1: EIGHT_BYTES, 2: TEXT, 3: KEY_VALUE, 4: NUMBER });
export const STATUS = message({ 2: TEXT, 3: NUMBER });
export const SPAN = message({
  1: BYTES,
  2: BYTES,
  3: TEXT,
  4: BYTES,
  5: TEXT,
  6: NUMBER,
  7: EIGHT_BYTES,
  8: EIGHT_BYTES,
  9: KEY_VALUE,
  10: NUMBER,
  11: EVENT,
  12: NUMBER,
  13: message({ 1: BYTES, 2: BYTES, 3: TEXT, 4: KEY_VALUE, 5: NUMBER, 6: FLAGS }),
  14: NUMBER,
  15: STATUS,
  16: FLAGS,
});
export const SCOPE_SPANS = message({ 1: message({ 1: TEXT, 2: TEXT, 3: KEY_VALUE, 4: NUMBER }), 2: SPAN, 3: TEXT });
export const RESOURCE_SPANS = message({
  1: message({ 1: KEY_VALUE, 2: NUMBER, 3: message({ 1: TEXT, 2: TEXT, 3: TEXT, 4: TEXT }) }),
  2: SCOPE_SPANS,
  3: TEXT,
});
export const REQUEST = message({ 1: RESOURCE_SPANS });
