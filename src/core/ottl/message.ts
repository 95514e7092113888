import { DELIMITED, FIXED32, FIXED64, Reader, VARINT } from '../otlp/reader.js';
import { hasKey } from '../otlp/values.js';
import { Writer } from '../otlp/writer.js';
import { expectWire, readPair, readValue, writePairs } from './value-codec.js';
import type { Value, ValueMap } from './values.js';

type Edit = string | Buffer | { readonly wire: number; readonly value: bigint } | ValueMap;

/** A protobuf message that can be changed. A field is decoded when it is read, and all that is not set keeps its bytes. */
export class Message {
  isRemoved = false;
  private edits: Map<number, Edit> | undefined;
  private lists: Map<number, Message[]> | undefined;
  /** A message has one field of attributes at most. */
  private decoded: ValueMap | undefined;

  constructor(
    private readonly source: Buffer,
    private readonly from = 0,
    private readonly to = source.length,
  ) {}

  text(field: number): string {
    return (this.edits?.get(field) as string | undefined) ?? this.last(field, DELIMITED)?.text() ?? '';
  }

  hex(field: number): string {
    return (this.edits?.get(field) as Buffer | undefined)?.toString('hex') ?? this.last(field, DELIMITED)?.hex() ?? '';
  }

  integer(field: number, wire = VARINT): bigint {
    const edit = this.edits?.get(field) as { value: bigint } | undefined;
    const reader = edit ? undefined : this.last(field, wire);
    if (!reader) return edit?.value ?? 0n;
    if (wire === VARINT) return reader.int64();
    return wire === FIXED64 ? this.source.readBigInt64LE(reader.from) : BigInt(this.source.readUInt32LE(reader.from));
  }

  value(field: number): Value {
    const reader = this.last(field, DELIMITED);
    return reader ? readValue(reader) : null;
  }

  /** Whoever changes the map must give it to `set`. */
  attributes(field: number): ValueMap {
    if (this.decoded) return this.decoded;
    const map: ValueMap = new Map();
    for (const reader = this.reader(); reader.next(this.to);) if (reader.field === field) readPair(reader, map);
    return (this.decoded = map);
  }

  /** Leaves the other attributes as bytes. */
  attribute(field: number, key: string): Value | undefined {
    if (this.decoded || Buffer.byteLength(key) !== key.length) return this.attributes(field).get(key);
    let found: ValueMap | undefined;
    for (const reader = this.reader(); reader.next(this.to);) {
      const { at } = reader;
      if (reader.field !== field || !hasKey(reader, key)) continue;
      reader.pos = at;
      reader.next(this.to);
      readPair(reader, (found = new Map<string, Value>()));
    }
    return found?.get(key);
  }

  set(field: number, edit: Edit): void {
    if (edit instanceof Map) this.decoded = edit;
    (this.edits ??= new Map()).set(field, edit);
  }

  /** The messages of a repeated field, with those that are removed. */
  list(field: number): Message[] {
    let list = this.lists?.get(field);
    if (list) return list;
    (this.lists ??= new Map()).set(field, (list = []));
    for (const reader = this.reader(); reader.next(this.to);) {
      if (reader.field !== field) continue;
      expectWire(reader, DELIMITED);
      list.push(new Message(this.source, reader.from, reader.to));
    }
    return list;
  }

  /** The message of a single field. In protobuf, an absent one is empty, and several are one. */
  child(field: number): Message {
    const list = this.list(field);
    if (list.length !== 1) {
      const parts = list.splice(0).map(({ source, from, to }) => source.subarray(from, to));
      list.push(new Message(Buffer.concat(parts)));
    }
    return list[0]!;
  }

  /** Nothing if nothing has changed. */
  encode(): Buffer | undefined {
    if (!this.isChanged()) return undefined;
    const writer = new Writer(Math.ceil((this.to - this.from) * 1.25) + 256);
    this.write(writer);
    return writer.finish();
  }

  private isChanged(): boolean {
    if (this.isRemoved || this.edits) return true;
    for (const list of this.lists?.values() ?? []) if (list.some((message) => message.isChanged())) return true;
    return false;
  }

  private write(writer: Writer): void {
    const { edits, source } = this;
    const lists = this.lists && new Map([...this.lists].filter(([, list]) => list.some((item) => item.isChanged())));
    let copied = this.from;
    for (const reader = this.reader(); (edits ?? lists?.size) && reader.next(this.to);) {
      if (!edits?.has(reader.field) && !lists?.has(reader.field)) continue;
      writer.copy(source, copied, reader.at);
      copied = reader.to;
    }
    writer.copy(source, copied, this.to);
    for (const [field, edit] of edits ?? []) writeEdit(writer, field, edit);
    for (const [field, list] of lists ?? []) {
      for (const message of list) {
        if (message.isRemoved) continue;
        const start = writer.open(field, message.to - message.from);
        message.write(writer);
        writer.close(start);
      }
    }
  }

  private reader(): Reader {
    return new Reader(this.source, this.from);
  }

  /** A reader on the last copy of a field, which is the one that counts. */
  private last(field: number, wire: number): Reader | undefined {
    const reader = this.reader();
    let at = -1;
    while (reader.next(this.to)) if (reader.field === field) at = reader.at;
    if (at < 0) return undefined;
    reader.pos = at;
    reader.next(this.to);
    expectWire(reader, wire);
    return reader;
  }
}

function writeEdit(writer: Writer, field: number, edit: Edit): void {
  if (typeof edit === 'string') writer.text(field, edit);
  else if (Buffer.isBuffer(edit)) writer.delimited(field, edit);
  else if (edit instanceof Map) writePairs(writer, field, edit);
  else {
    writer.tag(field, edit.wire);
    if (edit.wire === FIXED32) writer.fixed32(Number(edit.value));
    else writer[edit.wire === FIXED64 ? 'fixed64' : 'varint64'](edit.value);
  }
}
