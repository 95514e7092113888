/** Input that is not what it claims to be. Sending it again cannot help. */
export class DecodeError extends Error {}

/** Input that is sound, but more than the bridge takes in one piece. */
export class TooLargeError extends DecodeError {}

export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;
export const FIXED32 = 5;

/**
 * A cursor over protobuf fields. `next` steps over one field and leaves its bounds behind;
 * to descend into it, set `pos` to `from` and read up to its `to`.
 */
export class Reader {
  field = 0;
  wire = 0;
  /** Where the field's tag begins. */
  at = 0;
  /** The bounds of the field's payload. */
  from = 0;
  to = 0;
  /** A varint's value, exact up to 2^53. */
  value = 0;

  constructor(
    readonly bytes: Buffer,
    public pos = 0,
  ) {}

  next(end: number): boolean {
    if (this.pos >= end) return false;
    this.at = this.pos;
    const tag = this.varint(end);
    this.field = tag >>> 3;
    this.wire = tag & 7;
    if (this.field === 0 || tag > 0xffffffff) this.fail('a field number is out of range');
    this.from = this.pos;
    if (this.wire === DELIMITED) {
      const length = this.varint(end);
      this.from = this.pos;
      this.skip(length, end);
    } else if (this.wire === VARINT) this.value = this.varint(end);
    else if (this.wire === FIXED64) this.skip(8, end);
    else if (this.wire === FIXED32) this.skip(4, end);
    else this.fail(`wire type ${this.wire} is not in use`);
    this.to = this.pos;
    return true;
  }

  text(): string {
    return this.bytes.toString('utf8', this.from, this.to);
  }

  hex(): string {
    return this.bytes.toString('hex', this.from, this.to);
  }

  /** The current varint as a signed 64-bit integer. */
  int64(): bigint {
    let value = 0n;
    for (let at = this.to - 1; at >= this.from; at--) value = (value << 7n) | BigInt(this.bytes[at]! & 0x7f);
    return BigInt.asIntN(64, value);
  }

  /** Whether the current payload is exactly this ASCII text. */
  is(ascii: string): boolean {
    return this.to - this.from === ascii.length && this.startsWith(ascii);
  }

  startsWith(ascii: string): boolean {
    const { bytes, from } = this;
    if (this.to - from < ascii.length) return false;
    for (let i = 0; i < ascii.length; i++) if (bytes[from + i] !== ascii.charCodeAt(i)) return false;
    return true;
  }

  fail(cause: string): never {
    throw new DecodeError(`invalid protobuf at byte ${this.at}: ${cause}`);
  }

  private skip(length: number, end: number): void {
    if (length > end - this.pos) this.fail('a field runs past the end of its message');
    this.pos += length;
  }

  private varint(end: number): number {
    const first = this.bytes[this.pos]!;
    if (first < 0x80 && this.pos < end) {
      this.pos++;
      return first;
    }
    let value = 0;
    for (let scale = 1; scale <= 2 ** 63 && this.pos < end; scale *= 128) {
      const byte = this.bytes[this.pos++]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    return this.fail('a number is cut short or too long');
  }
}
