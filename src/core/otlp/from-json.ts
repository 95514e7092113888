import { CLOSE_LIST, CLOSE_OBJECT, JsonCursor, JsonSyntaxError, OPEN_LIST, OPEN_OBJECT, QUOTE } from './json-cursor.js';
import { type FieldPlan, findField, type MessagePlan, planOf } from './json-plan.js';
import { serviceType } from './protos.js';
import { DecodeError, FIXED32, FIXED64, VARINT } from './reader.js';
import { Refusals } from './refusals.js';
import { MAX_DEPTH } from './shapes.js';
import type { Signal } from './signals.js';
import { Writer } from './writer.js';

/**
 * Turns OTLP/JSON into protobuf in one pass. A span that holds an unusable value is left out and counted
 * in `refusals`; any other error throws `DecodeError`.
 */
export function fromJson(signal: Signal, json: Buffer, refusals = new Refusals()): Buffer {
  const hasByteOrderMark = json[0] === 0xef && json[1] === 0xbb && json[2] === 0xbf;
  const transcoder = new Transcoder(json, refusals);
  transcoder.pos = hasByteOrderMark ? 3 : 0;
  if (transcoder.peek() !== -1) transcoder.message(planOf(serviceType(signal, 'Request')), 'the request', 0);
  if (transcoder.peek() !== -1) transcoder.fail('text follows the request');
  return transcoder.writer.finish();
}

const RANGES: Record<string, [bigint, bigint]> = {
  enum: [-(2n ** 31n), 2n ** 31n],
  sint32: [-(2n ** 31n), 2n ** 31n],
  uint32: [0n, 2n ** 32n],
  fixed32: [0n, 2n ** 32n],
  int64: [-(2n ** 63n), 2n ** 63n],
  sfixed64: [-(2n ** 63n), 2n ** 63n],
  uint64: [0n, 2n ** 64n],
  fixed64: [0n, 2n ** 64n],
};
const NULL_INITIAL = 0x6e;
const DOUBLE_VALUE = 4;
const HEX = /^(?:[0-9a-f]{2})*$/i;
const BASE64 = /^[\w+/-]*={0,2}$/;

class Transcoder extends JsonCursor {
  readonly writer = new Writer(256 + (this.bytes.length >> 1));

  constructor(
    bytes: Buffer,
    private readonly refusals: Refusals,
  ) {
    super(bytes);
  }

  message(plan: MessagePlan, name: string, depth: number): void {
    if (depth > MAX_DEPTH) throw new DecodeError('attribute values are nested more than 64 deep');
    if (!this.take(OPEN_OBJECT)) this.mismatch(name, 'an object');
    if (this.take(CLOSE_OBJECT)) return;
    do {
      this.key();
      const field = this.escaped ? this.escapedField(plan) : findField(plan, this.bytes, this.from, this.to);
      if (!field || this.peek() === NULL_INITIAL) this.skipValue();
      else if (field.repeated) this.list(field, depth);
      else this.value(field, depth);
    } while (this.more(CLOSE_OBJECT));
  }

  private escapedField(plan: MessagePlan): FieldPlan | undefined {
    const key = Buffer.from(this.text());
    return findField(plan, key, 0, key.length);
  }

  private list(field: FieldPlan, depth: number): void {
    if (!this.take(OPEN_LIST)) this.mismatch(field.name, 'a list');
    if (this.take(CLOSE_LIST)) return;
    do {
      if (this.peek() === NULL_INITIAL) {
        this.literal();
        // A null in a list of values holds a place; anywhere else it says nothing.
        if (field.name === 'values') this.writer.close(this.writer.open(field.id));
      } else if (field.name === 'spans') this.spanOrRefusal(field, depth);
      else this.value(field, depth);
    } while (this.more(CLOSE_LIST));
  }

  private spanOrRefusal(field: FieldPlan, depth: number): void {
    const [pos, length] = [this.pos, this.writer.length];
    try {
      this.value(field, depth);
    } catch (error) {
      if (!(error instanceof DecodeError) || error instanceof JsonSyntaxError) throw error;
      this.pos = pos;
      this.writer.length = length;
      this.skipValue();
      this.refusals.add(error.message);
    }
  }

  private value(field: FieldPlan, depth: number): void {
    const { writer } = this;
    const past = field.shortcut && depth < MAX_DEPTH - 1 ? field.shortcut(this.bytes, this.pos, field.id, writer) : -1;
    if (past >= 0) return void (this.pos = past);
    if (field.message) {
      const start = writer.open(field.id, depth < 2 ? 100_000 : depth < 3 ? 1000 : 0);
      this.message(field.message, field.name, depth + 1);
      return writer.close(start);
    }
    const next = this.peek();
    const isText = field.type === 'string' || field.type === 'id' || field.type === 'bytes';
    if (next === QUOTE) this.string();
    else if (isText || next === OPEN_OBJECT || next === OPEN_LIST)
      this.mismatch(field.name, isText ? 'text' : 'a number');

    if (field.type === 'string' && !this.escaped) writer.delimited(field.id, this.bytes, this.from, this.to);
    else if (field.type === 'string') writer.text(field.id, this.text());
    else if (isText) writer.delimited(field.id, decodeBytes(field, this.text()));
    else this.scalar(field, next === QUOTE ? this.text() : this.literal());
  }

  private scalar(field: FieldPlan, text: string): void {
    const { writer } = this;
    if (field.type === 'bool') {
      if (text !== 'true' && text !== 'false') throw invalid(field, text, 'true or false');
      writer.tag(field.id, VARINT);
      return writer.varint(text === 'true' ? 1 : 0);
    }
    if (field.type === 'double') return this.double(field, field.id, text);

    const value = (field.values && enumValue(field.values, text)) ?? integer(text);
    const [min, limit] = RANGES[field.type]!;
    if (value === undefined || value < min || value >= limit) {
      // OpenTelemetry JS sends every whole number as intValue, 1e21 included.
      if (field.name === 'intValue') return this.double(field, DOUBLE_VALUE, text);
      throw invalid(field, text, field.values ? 'a known name or number' : `a whole number that fits ${field.type}`);
    }
    if (field.type === 'fixed32') {
      writer.tag(field.id, FIXED32);
      writer.fixed32(Number(value));
    } else if (field.type.endsWith('fixed64')) {
      writer.tag(field.id, FIXED64);
      writer.fixed64(value);
    } else {
      writer.tag(field.id, VARINT);
      writer.varint64(field.type === 'sint32' ? (value << 1n) ^ (value >> 31n) : value);
    }
  }

  private double(field: FieldPlan, id: number, text: string): void {
    const value = Number(text);
    if (text.trim() === '' || (Number.isNaN(value) && text !== 'NaN')) throw invalid(field, text, 'a number');
    this.writer.tag(id, FIXED64);
    this.writer.double(value);
  }

  private mismatch(name: string, wanted: string): never {
    const at = this.pos;
    this.skipValue();
    throw new DecodeError(`${name} at byte ${at} must be ${wanted}`);
  }
}

function integer(text: string): bigint | undefined {
  if (/^-?\d{1,20}$/.test(text)) return BigInt(text);
  const number = text.trim() === '' ? NaN : Number(text);
  return Number.isInteger(number) ? BigInt(number) : undefined;
}

/** Takes `SPAN_KIND_SERVER`, and the short `SERVER` that hand-written senders use. */
function enumValue(values: Readonly<Record<string, number>>, text: string): bigint | undefined {
  if (!/^[a-z]/i.test(text)) return undefined;
  const suffix = `_${text.toUpperCase()}`;
  const name = Object.keys(values).find((known) => `_${known}`.endsWith(suffix));
  return name === undefined ? undefined : BigInt(values[name]!);
}

function decodeBytes(field: FieldPlan, text: string): Buffer {
  // An id in base64 has 24 or 12 characters and ends in padding, so it never passes for hex.
  if (field.type === 'id' && HEX.test(text)) return Buffer.from(text, 'hex');
  if (BASE64.test(text) && (field.type !== 'id' || /^(.{11}=?|.{22}(==)?)$/.test(text)))
    return Buffer.from(text, 'base64');
  throw invalid(field, text, field.type === 'id' ? 'hex digits' : 'base64');
}

function invalid(field: FieldPlan, text: string, wanted: string): DecodeError {
  return new DecodeError(`${field.name} must be ${wanted}, not ${JSON.stringify(text.slice(0, 40))}`);
}
