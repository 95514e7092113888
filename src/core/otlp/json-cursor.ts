import { DecodeError } from './reader.js';

export const QUOTE = 0x22;
export const OPEN_LIST = 0x5b;
export const CLOSE_LIST = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const BACKSLASH = 0x5c;

const LITERAL = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|NaN|-?Infinity)$/;
const ENDS_LITERAL = new Uint8Array(256);
for (const character of ' \t\r\n,]}[{":') ENDS_LITERAL[character.charCodeAt(0)] = 1;

/** JSON that is not well formed, as opposed to a well-formed value in the wrong place. */
export class JsonSyntaxError extends DecodeError {
  constructor(
    readonly at: number,
    readonly problem: string,
  ) {
    super(`invalid JSON at byte ${at}: ${problem}`);
  }
}

/** Walks JSON as bytes, because `JSON.parse` rounds 64-bit integers and builds objects that nobody needs. */
export class JsonCursor {
  pos = 0;
  /** The bounds of the last string, without its quotes, or of the last literal. */
  from = 0;
  to = 0;
  escaped = false;

  constructor(readonly bytes: Buffer) {}

  /** Skips white space and returns the next byte, or -1 at the end. */
  peek(): number {
    const { bytes } = this;
    for (; this.pos < bytes.length; this.pos++) {
      const byte = bytes[this.pos]!;
      if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) return byte;
    }
    return -1;
  }

  take(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.pos++;
    return true;
  }

  expect(byte: number): void {
    if (!this.take(byte)) this.fail(`expected ${String.fromCharCode(byte)}`);
  }

  /** After a member or an element: whether another follows before `close`. */
  more(close: number): boolean {
    if (this.take(COMMA)) return true;
    if (!this.take(close)) this.fail(`expected , or ${String.fromCharCode(close)}`);
    return false;
  }

  string(): void {
    this.expect(QUOTE);
    const { bytes } = this;
    let at = (this.from = this.pos);
    this.escaped = false;
    for (; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) break;
      if (byte === BACKSLASH) {
        this.escaped = true;
        at++;
      }
    }
    if (at >= bytes.length) {
      this.pos = bytes.length;
      this.fail('a string is not closed');
    }
    this.to = at;
    this.pos = at + 1;
  }

  /** The last string, unescaped. */
  text(): string {
    if (!this.escaped) return this.bytes.toString('utf8', this.from, this.to);
    try {
      return JSON.parse(this.bytes.toString('utf8', this.from - 1, this.to + 1)) as string;
    } catch {
      this.pos = this.from;
      return this.fail('a string holds an invalid escape');
    }
  }

  /** A number, `true`, `false` or `null`, as written. */
  literal(): string {
    const { bytes } = this;
    this.peek();
    let at = this.pos;
    while (at < bytes.length && ENDS_LITERAL[bytes[at]!] === 0) at++;
    const text = bytes.toString('latin1', this.pos, at);
    if (!LITERAL.test(text)) this.fail('expected a value');
    this.pos = at;
    return text;
  }

  /** Steps over a value of any depth. */
  skipValue(): void {
    const closers: number[] = [];
    for (;;) {
      const byte = this.peek();
      if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
        this.pos++;
        // In ASCII each closing bracket lies two after its opening one.
        if (!this.take(byte + 2)) {
          if (closers.push(byte + 2) > 1_000_000) this.fail('values are nested without end');
          if (byte === OPEN_OBJECT) this.key();
          continue;
        }
      } else if (byte === QUOTE) this.string();
      else this.literal();
      while (closers.length > 0 && !this.more(closers.at(-1)!)) closers.pop();
      if (closers.length === 0) return;
      if (closers.at(-1) === CLOSE_OBJECT) this.key();
    }
  }

  key(): void {
    if (this.peek() !== QUOTE) this.fail('expected a key in double quotes; JSON allows no comma after the last member');
    this.string();
    this.expect(COLON);
  }

  fail(cause: string): never {
    const cut = this.pos >= this.bytes.length;
    throw new JsonSyntaxError(this.pos, cut ? 'it ends too early' : cause);
  }
}
