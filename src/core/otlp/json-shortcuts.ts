// Most of OTLP/JSON is ids, times and short attributes, written one way. Each function here takes one of those straight
// from bytes to bytes. It returns where the JSON goes on, or -1 with nothing written for any other spelling.
import { BACKSLASH, CLOSE_OBJECT, QUOTE } from './json-cursor.js';
import { DELIMITED, FIXED64 } from './reader.js';
import type { Writer } from './writer.js';

const [KEY, VALUE, TEXT, INTEGER, BOOLEAN] = [
  '{"key":"',
  '","value":{"',
  'stringValue":"',
  'intValue":',
  'boolValue":',
].map((text) => Buffer.from(text)) as [Buffer, Buffer, Buffer, Buffer, Buffer];
const [TRUE, FALSE] = [Buffer.from('true'), Buffer.from('false')];

/** What has lengths of one byte. */
const MAX_PAIR = 127;
const NIBBLES = Int8Array.from({ length: 256 }, (_, byte) => {
  const nibble = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(nibble) ? -1 : nibble;
});

function follows(json: Buffer, at: number, text: Buffer): boolean {
  if (at + text.length > json.length) return false;
  for (let index = 0; index < text.length; index++) if (json[at + index] !== text[index]) return false;
  return true;
}

/** Copies a string up to its closing quote, and returns its length. -1 if it has an escape or no end within `room`. */
function copyString(json: Buffer, from: number, out: Buffer, at: number, room: number): number {
  for (let size = 0, most = Math.min(room, json.length - from - 1); size <= most; size++) {
    const byte = json[from + size]!;
    if (byte === QUOTE) return size;
    if (byte === BACKSLASH) break;
    out[at + size] = byte;
  }
  return -1;
}

function digitsAt(json: Buffer, from: number): number {
  let at = from;
  while (at < json.length && json[at]! >= 0x30 && json[at]! <= 0x39) at++;
  return at - from;
}

function numberAt(json: Buffer, from: number, to: number): number {
  let value = 0;
  for (let at = from; at < to; at++) value = value * 10 + (json[at]! - 0x30);
  return value;
}

/** `{"key":"…","value":{…}}` with text, a whole number or a boolean. */
export function shortPair(json: Buffer, from: number, field: number, writer: Writer): number {
  if (field > 15 || !follows(json, from, KEY)) return -1;
  const [out, start] = [writer.room(MAX_PAIR + 16), writer.length];
  const keySize = copyString(json, from + KEY.length, out, start + 4, MAX_PAIR - 16);
  let at = from + KEY.length + keySize;
  if (keySize < 0 || !follows(json, at, VALUE)) return -1;
  at += VALUE.length;

  const value = start + 4 + keySize;
  let end = value + 3;
  if (follows(json, at, TEXT)) {
    const size = copyString(json, at + TEXT.length, out, value + 4, MAX_PAIR - 6 - keySize);
    if (size < 0) return -1;
    out[value + 2] = 0x0a;
    out[value + 3] = size;
    end += 1 + size;
    at += TEXT.length + size + 1;
  } else if (follows(json, at, INTEGER)) {
    const quotes = Number(json[(at += INTEGER.length)] === QUOTE);
    const digits = digitsAt(json, (at += quotes));
    if (digits === 0 || digits > 9 || (digits > 1 && json[at] === 0x30) || (quotes && json[at + digits] !== QUOTE))
      return -1;
    let number = numberAt(json, at, at + digits);
    out[value + 2] = 0x18;
    for (; number > 0x7f; number >>>= 7) out[end++] = (number & 0x7f) | 0x80;
    out[end++] = number;
    at += digits + quotes;
  } else if (follows(json, at, BOOLEAN)) {
    const isTrue = follows(json, (at += BOOLEAN.length), TRUE);
    if (!isTrue && !follows(json, at, FALSE)) return -1;
    out[value + 2] = 0x10;
    out[end++] = Number(isTrue);
    at += (isTrue ? TRUE : FALSE).length;
  } else return -1;
  if (json[at] !== CLOSE_OBJECT || json[at + 1] !== CLOSE_OBJECT) return -1;

  out[start] = field * 8 + DELIMITED;
  out[start + 1] = end - start - 2;
  out[start + 2] = 0x0a;
  out[start + 3] = keySize;
  out[value] = 0x12;
  out[value + 1] = end - value - 2;
  writer.length = end;
  return at + 2;
}

/** A trace or span id in hex. */
export function hexId(json: Buffer, from: number, field: number, writer: Writer): number {
  const size = json[from + 17] === QUOTE ? 8 : 16;
  if (field > 15 || json[from] !== QUOTE || json[from + 1 + 2 * size] !== QUOTE) return -1;
  const [out, start] = [writer.room(size + 2), writer.length];
  for (let index = 0; index < size; index++) {
    const byte = (NIBBLES[json[from + 1 + 2 * index]!]! << 4) | NIBBLES[json[from + 2 + 2 * index]!]!;
    if (byte < 0) return -1;
    out[start + 2 + index] = byte;
  }
  out[start] = field * 8 + DELIMITED;
  out[start + 1] = size;
  writer.length += size + 2;
  return from + 2 + 2 * size;
}

/** Nanoseconds as a string of 19 digits. */
export function nanoseconds(json: Buffer, from: number, field: number, writer: Writer): number {
  if (json[from] !== QUOTE || digitsAt(json, from + 1) !== 19 || json[from + 20] !== QUOTE) return -1;
  // Multiplied in two parts, each of which a double holds exactly.
  const seconds = numberAt(json, from + 1, from + 11);
  const upper = Math.floor(seconds / 2 ** 16) * 1e9;
  const lower = (upper % 2 ** 16) * 2 ** 16 + (seconds % 2 ** 16) * 1e9 + numberAt(json, from + 11, from + 20);
  writer.tag(field, FIXED64);
  writer.fixed32(lower >>> 0);
  writer.fixed32(Math.floor(upper / 2 ** 16) + Math.floor(lower / 2 ** 32));
  return from + 21;
}
