// Attribute values with their exact types, from and to protobuf. Those of logs and metrics arrive unchecked.
import { DELIMITED, FIXED64, type Reader, VARINT } from '../otlp/reader.js';
import { MAX_DEPTH } from '../otlp/shapes.js';
import type { Writer } from '../otlp/writer.js';
import { isMap, type Value, type ValueMap } from './values.js';

export function expectWire(reader: Reader, wire: number): void {
  if (reader.wire !== wire) reader.fail(`field ${reader.field} has the wrong wire type`);
}

/** Steps into the message under the reader, and returns its end. */
function descend(reader: Reader, depth: number): number {
  expectWire(reader, DELIMITED);
  if (depth > MAX_DEPTH) reader.fail('attribute values are nested too deep');
  reader.pos = reader.from;
  return reader.to;
}

/** Adds the key-value pair under the reader. Of a repeated key, the last counts. */
export function readPair(reader: Reader, map: ValueMap, depth = 0): void {
  let key = '';
  let value: Value = null;
  for (const end = descend(reader, depth); reader.next(end);) {
    if (reader.field === 1) key = reader.text();
    else if (reader.field === 2) value = readValue(reader, depth + 1);
  }
  map.set(key, value);
}

export function readValue(reader: Reader, depth = 0): Value {
  let value: Value = null;
  for (const end = descend(reader, depth); reader.next(end);) {
    const { field, bytes, from, to } = reader;
    if (field <= 7) expectWire(reader, field === 4 ? FIXED64 : field === 2 || field === 3 ? VARINT : DELIMITED);
    if (field === 1) value = reader.text();
    else if (field === 2) value = reader.value !== 0;
    else if (field === 3) value = reader.value <= Number.MAX_SAFE_INTEGER ? BigInt(reader.value) : reader.int64();
    else if (field === 4) value = bytes.readDoubleLE(from);
    else if (field === 5 || field === 6) value = readMembers(reader, field === 5 ? [] : new Map(), depth + 1);
    else if (field === 7) value = bytes.subarray(from, to);
  }
  return value;
}

function readMembers(reader: Reader, members: Value[] | ValueMap, depth: number): Value {
  for (const end = descend(reader, depth); reader.next(end);) {
    if (reader.field !== 1) continue;
    if (isMap(members)) readPair(reader, members, depth + 1);
    else members.push(readValue(reader, depth + 1));
  }
  return members;
}

export function writePairs(writer: Writer, field: number, map: ValueMap): void {
  for (const [key, value] of map) {
    const start = writer.open(field, key.length + sizeOf(value) + 4);
    writer.text(1, key);
    writeValue(writer, 2, value);
    writer.close(start);
  }
}

const sizeOf = (value: Value) => (typeof value === 'string' ? value.length + 2 : 0);

function writeValue(writer: Writer, field: number, value: Value): void {
  const start = writer.open(field, sizeOf(value));
  if (typeof value === 'string') writer.text(1, value);
  else if (typeof value === 'boolean' || typeof value === 'bigint') {
    writer.tag(typeof value === 'boolean' ? 2 : 3, VARINT);
    writer.varint64(BigInt(value));
  } else if (typeof value === 'number') {
    writer.tag(4, FIXED64);
    writer.double(value);
  } else if (Buffer.isBuffer(value)) writer.delimited(7, value);
  else if (Array.isArray(value) || isMap(value)) {
    const members = writer.open(isMap(value) ? 6 : 5);
    if (isMap(value)) writePairs(writer, 1, value);
    else for (const item of value) writeValue(writer, 1, item);
    writer.close(members);
  }
  writer.close(start);
}
