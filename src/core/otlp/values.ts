import { FIXED64, Reader, VARINT } from './reader.js';
import { commonText } from './texts.js';
import { Writer } from './writer.js';

/**
 * An attribute's value in a form that JSON can hold. Integers past 2^53 are decimal text,
 * bytes are base64, and NaN and the infinities are their names.
 */
export type Value = string | number | boolean | null | Value[] | { [key: string]: Value };
export type Attributes = Map<string, Value>;

/** Decodes the key-value pairs that a validated message holds in `field`. Of a repeated key, the last counts. */
export function readAttributes(bytes: Buffer, from: number, to: number, field: number): Attributes {
  const attributes: Attributes = new Map();
  const reader = new Reader(bytes, from);
  while (reader.next(to)) {
    if (reader.field !== field) continue;
    const end = reader.to;
    let key = '';
    let value: Value = null;
    for (reader.pos = reader.from; reader.next(end);) {
      if (reader.field === 1) key = commonText(reader);
      else if (reader.field === 2) value = readValue(reader);
    }
    attributes.set(key, value);
  }
  return attributes;
}

/** Decodes one attribute and leaves the others as bytes. */
export function findAttribute(bytes: Buffer, from: number, to: number, field: number, key: string): Value | undefined {
  const wanted = Buffer.byteLength(key) === key.length ? key : Buffer.from(key).toString('latin1');
  const reader = new Reader(bytes, from);
  let found: Value | undefined;
  while (reader.next(to)) {
    if (reader.field !== field) continue;
    const { from: start, to: end } = reader;
    if (!hasKey(reader, wanted)) continue;
    found = null;
    for (reader.pos = start; reader.next(end);) if (reader.field === 2) found = readValue(reader);
  }
  return found;
}

/** Whether the key-value pair under the reader has this key. Leaves the reader behind the pair. */
export function hasKey(reader: Reader, ascii: string): boolean {
  const end = reader.to;
  let matches = false;
  for (reader.pos = reader.from; reader.next(end);) if (reader.field === 1) matches = reader.is(ascii);
  return matches;
}

/** Decodes a validated AnyValue message. */
export function decodeValue({ bytes, from, to }: { bytes: Buffer; from: number; to: number }): Value {
  return readValue(Object.assign(new Reader(bytes), { from, to }));
}

function readValue(reader: Reader): Value {
  const end = reader.to;
  let value: Value = null;
  for (reader.pos = reader.from; reader.next(end);) {
    switch (reader.field) {
      case 1:
        value = commonText(reader);
        break;
      case 2:
        value = reader.value !== 0;
        break;
      case 3:
        value = reader.value <= Number.MAX_SAFE_INTEGER ? reader.value : exact(reader.int64());
        break;
      case 4: {
        const number = reader.bytes.readDoubleLE(reader.from);
        value = Number.isFinite(number) ? number : String(number);
        break;
      }
      case 5:
        value = readList(reader);
        break;
      case 6:
        value = Object.fromEntries(readAttributes(reader.bytes, reader.from, reader.to, 1));
        break;
      case 7:
        value = reader.bytes.toString('base64', reader.from, reader.to);
    }
  }
  return value;
}

function readList(reader: Reader): Value[] {
  const end = reader.to;
  const list: Value[] = [];
  for (reader.pos = reader.from; reader.next(end);) if (reader.field === 1) list.push(readValue(reader));
  return list;
}

function exact(integer: bigint): Value {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : String(integer);
}

/** Writes one key-value pair as `field`. */
export function writeAttribute(writer: Writer, field: number, key: string, value: Value): void {
  const size = typeof value === 'string' ? value.length + 2 : 0;
  const pair = writer.open(field, key.length + size + 4);
  writer.text(1, key);
  writeValue(writer, 2, value, size);
  writer.close(pair);
}

function writeValue(writer: Writer, field: number, value: Value, expectedSize = 0): void {
  const start = writer.open(field, expectedSize);
  writeContent(writer, value);
  writer.close(start);
}

/** An AnyValue message. */
export function encodeValue(value: Value): Buffer {
  const writer = new Writer();
  writeContent(writer, value);
  return writer.finish();
}

function writeContent(writer: Writer, value: Value): void {
  if (typeof value === 'string') writer.text(1, value);
  else if (typeof value === 'boolean') {
    writer.tag(2, VARINT);
    writer.varint(Number(value));
  } else if (typeof value === 'number' && Number.isSafeInteger(value)) {
    writer.tag(3, VARINT);
    writer.varint64(BigInt(value));
  } else if (typeof value === 'number') {
    writer.tag(4, FIXED64);
    writer.double(value);
  } else if (Array.isArray(value)) {
    const list = writer.open(5);
    for (const item of value) writeValue(writer, 1, item);
    writer.close(list);
  } else if (value !== null) {
    const list = writer.open(6);
    for (const [key, item] of Object.entries(value)) writeAttribute(writer, 1, key, item);
    writer.close(list);
  }
}

/** A value as one line of text; nothing for an absent or empty one. */
export function asText(value: Value | undefined): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  return typeof value === 'string' ? value : JSON.stringify(value);
}

const DECIMAL = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;

/** A value that can be summed. Amounts of money are often sent as text, to keep their decimals exact. */
export function asAmount(value: Value | undefined): number | undefined {
  const number = typeof value === 'string' && value.length < 64 && DECIMAL.test(value) ? Number(value) : value;
  return typeof number === 'number' && Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : undefined;
}

/** The first of these keys that has a value, as text. Lists the names that generations of conventions gave one thing. */
export function firstText(attributes: Attributes, ...keys: string[]): string | undefined {
  for (const key of keys) {
    const text = asText(attributes.get(key));
    if (text !== undefined) return text;
  }
  return undefined;
}
