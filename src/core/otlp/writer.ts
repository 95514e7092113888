import { DELIMITED } from './reader.js';

/** Below this size a loop beats the call into Buffer's native code. */
const SHORT = 48;

/** A growing buffer of protobuf fields. */
export class Writer {
  length = 0;
  private bytes: Buffer;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafe(capacity);
  }

  tag(field: number, wire: number): void {
    this.varint(field * 8 + wire);
  }

  /** Writes a whole number from 0 to 2^53. */
  varint(value: number): void {
    this.reserve(8);
    if (value < 0x80) this.bytes[this.length++] = value;
    else this.length = this.putVarint(value, this.length);
  }

  varint64(value: bigint): void {
    this.reserve(10);
    let rest = BigInt.asUintN(64, value);
    for (; rest > 0x7fn; rest >>= 7n) this.bytes[this.length++] = Number(rest & 0x7fn) | 0x80;
    this.bytes[this.length++] = Number(rest);
  }

  fixed32(value: number): void {
    this.reserve(4);
    this.length = this.bytes.writeUInt32LE(value, this.length);
  }

  fixed64(value: bigint): void {
    this.reserve(8);
    this.length = this.bytes.writeBigUInt64LE(BigInt.asUintN(64, value), this.length);
  }

  double(value: number): void {
    this.reserve(8);
    this.length = this.bytes.writeDoubleLE(value, this.length);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  copy(source: Buffer, from = 0, to = source.length): void {
    this.reserve(to - from);
    const { bytes, length } = this;
    if (to - from >= SHORT) bytes.set(new Uint8Array(source.buffer, source.byteOffset + from, to - from), length);
    else for (let at = from; at < to; at++) bytes[length + at - from] = source[at]!;
    this.length += to - from;
  }

  /** Writes a whole length-delimited field. */
  delimited(field: number, source: Buffer, from = 0, to = source.length): void {
    this.tag(field, DELIMITED);
    this.varint(to - from);
    this.copy(source, from, to);
  }

  text(field: number, value: string): void {
    const start = this.open(field, value.length);
    this.reserve(value.length * 3);
    if (value.length > SHORT || !this.ascii(value)) this.length += this.bytes.write(value, this.length);
    this.close(start);
  }

  /** Begins a length-delimited field. A good guess at its size spares `close` from moving the payload. */
  open(field: number, expectedSize = 0): number {
    this.tag(field, DELIMITED);
    const start = this.length;
    this.varint(expectedSize);
    return start;
  }

  close(start: number): void {
    let payload = start + 1;
    while (this.bytes[payload - 1]! >= 0x80) payload++;
    const size = this.length - payload;
    const shift = start + varintSize(size) - payload;
    if (shift !== 0) {
      this.reserve(shift);
      this.bytes.copyWithin(payload + shift, payload, this.length);
      this.length += shift;
    }
    this.putVarint(size, start);
  }

  /** The buffer itself, with room for `more` bytes from `length` on. Whoever writes there moves `length`. */
  room(more: number): Buffer {
    this.reserve(more);
    return this.bytes;
  }

  finish(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** False, and nothing written, if the text is not all ASCII. */
  private ascii(text: string): boolean {
    const { bytes, length } = this;
    let bits = 0;
    for (let at = 0; at < text.length; at++) bits |= bytes[length + at] = text.charCodeAt(at);
    if (bits < 0x80) this.length += text.length;
    return bits < 0x80;
  }

  private putVarint(value: number, at: number): number {
    for (; value > 0x7f; value = Math.floor(value / 128)) this.bytes[at++] = (value % 128) | 0x80;
    this.bytes[at++] = value;
    return at;
  }

  private reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const grown = Buffer.allocUnsafe(Math.max(this.bytes.length * 2, this.length + more));
    this.bytes.copy(grown, 0, 0, this.length);
    this.bytes = grown;
  }
}

function varintSize(value: number): number {
  let size = 1;
  for (; value > 0x7f; value = Math.floor(value / 128)) size++;
  return size;
}
