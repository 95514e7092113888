import {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
} from '../../core/otlp/json-cursor.js';
import { DecodeError } from '../../core/otlp/reader.js';

const NEWLINE = 0x0a;
/** Files that were joined with cat have one at the start of each. */
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];
const PIECE_BYTES = 4 * 2 ** 20;
const MAX_PIECE = 2 ** 30;
/** Keys deeper than this decide nothing. */
const KEY_DEPTH = 6;
/** Lists whose members can be read apart, by the keys that lead to them. */
const DIVISIBLE = /^(resource_?spans|batches|data|events)$|^(resource_?spans|batches)\/(scope_?spans)(\/spans)?$/i;

export interface Piece {
  /** `text`: a line that is not JSON. `broken`: an object that is never closed. */
  readonly kind: 'object' | 'text' | 'broken';
  readonly bytes: Buffer;
  readonly line: number;
  /** An object's keys whose values are lists or objects. */
  readonly keys: readonly string[];
}

interface Level {
  start: number;
  readonly closer: number;
  readonly key: string;
  readonly keys: string[];
}

/**
 * Cuts text into JSON objects and other lines, whether it is one document, a list of them or one to a line.
 * A huge document is cut into several that each repeat its envelope, so that it never has to fit in memory.
 */
export class Splitter {
  private buffer = Buffer.allocUnsafe(2 ** 16);
  private length = 0;
  private mode: 'between' | 'undecided' | 'text' | 'object' = 'between';
  private levels: Level[] = [];
  private inList = false;
  private inString = false;
  private escaped = false;
  private lastString = [0, 0];
  private lastSign = 0;
  private line = 1;
  private firstLine = 1;
  private pieces: Piece[] = [];

  push(chunk: Buffer): Piece[] {
    this.reserve(chunk.length);
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at]!;
      if (this.inString && byte !== QUOTE && byte !== BACKSLASH && byte !== NEWLINE) {
        this.buffer[this.length++] = byte;
        this.escaped = false;
        continue;
      }
      this.take(byte);
      if (byte === NEWLINE) this.line++;
    }
    return this.pieces.splice(0);
  }

  end(): Piece[] {
    if (this.mode === 'object' || this.inList) this.emit('broken');
    else if (this.mode !== 'between') this.emit('text');
    return this.pieces.splice(0);
  }

  private take(byte: number): void {
    if (this.mode === 'object') return this.inObject(byte);
    if (this.mode === 'text' && byte === NEWLINE) return this.emit('text');
    if (this.mode === 'between') {
      if (byte <= 0x20 || byte === COMMA || BYTE_ORDER_MARK.includes(byte)) return;
      if (this.inList && byte === CLOSE_LIST) return void (this.inList = false);
      this.firstLine = this.line;
      this.mode = byte === OPEN_OBJECT || byte === OPEN_LIST ? 'undecided' : 'text';
    } else if (this.mode === 'undecided' && byte > 0x20) return this.decide(byte);
    this.buffer[this.length++] = byte;
  }

  /** `[INFO] ready` begins like JSON, so the second sign decides. */
  private decide(byte: number): void {
    if (this.buffer[0] === OPEN_LIST && (byte === OPEN_OBJECT || byte === CLOSE_LIST)) {
      [this.mode, this.length, this.inList] = ['between', 0, true];
    } else if (this.buffer[0] === OPEN_OBJECT && (byte === QUOTE || byte === CLOSE_OBJECT)) {
      this.mode = 'object';
      this.levels = [{ start: 0, closer: CLOSE_OBJECT, key: '', keys: [] }];
    } else this.mode = 'text';
    this.take(byte);
  }

  private inObject(byte: number): void {
    const startsAnew = byte === OPEN_OBJECT && this.buffer[this.length - 1] === NEWLINE && !expectsValue(this.lastSign);
    if (this.inString ? byte === NEWLINE : startsAnew) {
      this.emit('broken');
      return this.take(byte);
    }
    this.buffer[this.length++] = byte;
    if (this.inString) {
      this.inString = this.escaped || byte !== QUOTE;
      this.escaped = !this.escaped && byte === BACKSLASH;
      this.lastString[1] = this.length - 1;
    } else if (byte === QUOTE) {
      this.inString = true;
      this.lastString[0] = this.length;
    } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) this.open(byte);
    else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) {
      if (this.levels.length === 1) this.emit('object');
      else this.levels.pop();
    } else if (byte === COMMA && this.length > PIECE_BYTES && this.isDivisible()) this.divide();
    if (byte > 0x20) this.lastSign = byte;
  }

  private open(byte: number): void {
    const parent = this.levels.at(-1)!;
    const isKeyed = parent.closer === CLOSE_OBJECT && this.levels.length <= KEY_DEPTH;
    const key = isKeyed ? this.buffer.toString('latin1', this.lastString[0], this.lastString[1]) : '';
    if (isKeyed) parent.keys.push(key);
    const depth = this.levels.push({ start: this.length - 1, closer: byte + 2, key, keys: [] });
    if (depth > 1_000_000) throw new DecodeError(`line ${this.line}: values are nested without end`);
  }

  /** Spans can be parted from what follows them only once their resource has been seen. */
  private isDivisible(): boolean {
    const { levels } = this;
    if (levels.length > KEY_DEPTH || levels.at(-1)!.closer !== CLOSE_LIST) return false;
    const path = levels.flatMap(({ key }) => key || []).join('/');
    return DIVISIBLE.test(path) && (levels.length === 2 || levels[2]!.keys.includes('resource'));
  }

  private divide(): void {
    const { levels, buffer } = this;
    const closers = Buffer.from(levels.map(({ closer }) => closer).reverse());
    const bytes = Buffer.concat([buffer.subarray(0, this.length - 1), closers]);
    this.pieces.push({ kind: 'object', bytes, line: this.firstLine, keys: [...levels[0]!.keys] });
    this.length = 0;
    for (const [index, level] of levels.entries()) {
      const end = level.closer === CLOSE_LIST ? level.start + 1 : levels[index + 1]!.start;
      const size = bytes.copy(buffer, this.length, level.start, end);
      level.start = this.length;
      this.length += size;
    }
    this.firstLine = this.line - countLines(buffer.subarray(0, this.length));
  }

  private emit(kind: Piece['kind']): void {
    const bytes = Buffer.from(this.buffer.subarray(0, this.length));
    this.pieces.push({ kind, bytes, line: this.firstLine, keys: this.levels[0]?.keys ?? [] });
    [this.mode, this.length, this.levels, this.inString, this.escaped] = ['between', 0, [], false, false];
  }

  private reserve(more: number): void {
    if (this.length + more <= this.buffer.length) return;
    if (this.length > MAX_PIECE) throw new DecodeError(`line ${this.firstLine}: one value is larger than 1 GiB`);
    this.buffer = Buffer.concat([this.buffer.subarray(0, this.length)], 2 * this.length + more);
  }
}

const expectsValue = (sign: number) => sign === COMMA || sign === COLON || sign === OPEN_LIST;

export function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) count++;
  return count;
}
