const SEEN_SLOTS = 2 ** 16;
/** Above this size the call into Buffer's native code beats a loop. */
const NATIVE_BYTES = 256;
const LONG_BYTES = 96;

interface Entry<Value> {
  readonly at: number;
  readonly length: number;
  readonly value: Value;
}

/**
 * Remembers values by runs of bytes, which it recognises without decoding them. A run is taken in when it is set for the
 * second time, so that ids and other values that never come again push nothing out. When it is full it starts again.
 */
export class BytesCache<Value> {
  bytes = 0;
  private readonly entries = new Map<number, Entry<Value>>();
  private readonly seen = new Uint8Array(SEEN_SLOTS);
  private seenCount = 0;
  /** The keys, end to end. */
  private readonly keys: Buffer;
  private readonly keyWords: DataView;
  private keysEnd = 0;
  private source: Uint8Array;
  private sourceWords: DataView;
  private readonly last = { words: undefined as DataView | undefined, from: 0, to: 0, hash: 0 };

  /** `sizeOf` estimates what an entry takes, with its key, from the length of that key. */
  constructor(
    private readonly maxBytes: number,
    private readonly sizeOf = (length: number) => 128 + 2 * length,
  ) {
    this.source = this.keys = Buffer.allocUnsafeSlow(maxBytes / 2);
    this.sourceWords = this.keyWords = new DataView(this.keys.buffer);
  }

  get(bytes: Uint8Array, from: number, to: number): Value | undefined {
    if (!this.takes(to - from)) return undefined;
    const words = this.wordsOf(bytes);
    const entry = this.entries.get(this.hashOf(words, from, to));
    if (entry?.length !== to - from) return undefined;
    const isEqual =
      entry.length > NATIVE_BYTES
        ? this.keys.compare(bytes, from, to, entry.at, entry.at + entry.length) === 0
        : areEqual(words, from, to, this.keyWords, entry.at);
    return isEqual ? entry.value : undefined;
  }

  set(bytes: Uint8Array, from: number, to: number, value: Value): void {
    const length = to - from;
    if (!this.takes(length)) return;
    const hash = this.hashOf(this.wordsOf(bytes), from, to);
    if (!this.hasSeen(hash)) return;
    if (this.bytes + this.sizeOf(length) > this.maxBytes || this.keysEnd + length > this.keys.length) {
      this.entries.clear();
      this.keysEnd = this.bytes = 0;
    }
    this.keys.set(bytes.subarray(from, to), this.keysEnd);
    this.entries.set(hash, { at: this.keysEnd, length, value });
    this.keysEnd += length;
    this.bytes += this.sizeOf(length);
  }

  private takes(length: number): boolean {
    return length <= this.maxBytes / 128;
  }

  /** A long run is often asked for several times in a row. A stale hash could only cost a miss. */
  private hashOf(words: DataView, from: number, to: number): number {
    if (to - from < LONG_BYTES) return hashOf(words, from, to);
    const { last } = this;
    if (last.words !== words || last.from !== from || last.to !== to) {
      last.words = words;
      last.from = from;
      last.to = to;
      last.hash = hashOf(words, from, to);
    }
    return last.hash;
  }

  private hasSeen(hash: number): boolean {
    const slot = hash & (SEEN_SLOTS - 1);
    if (this.seen[slot]) return true;
    if (++this.seenCount % (SEEN_SLOTS / 16) === 0) this.seen.fill(0);
    this.seen[slot] = 1;
    return false;
  }

  private wordsOf(bytes: Uint8Array): DataView {
    if (bytes !== this.source) this.sourceWords = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.source = bytes;
    return this.sourceWords;
  }
}

/** Of 30 bits, since small integers are the cheapest keys that a Map has. */
function hashOf(words: DataView, from: number, to: number): number {
  let hash = to - from;
  // Two sums, since the processor works on both at once.
  let other = 0;
  let at = from;
  for (; at + 8 <= to; at += 8) {
    hash = Math.imul(((hash << 13) | (hash >>> 19)) ^ words.getInt32(at, true), 0x9e3779b1);
    other = Math.imul(((other << 13) | (other >>> 19)) ^ words.getInt32(at + 4, true), 0xc2b2ae35);
  }
  hash ^= other;
  for (; at < to; at++) hash = Math.imul(hash ^ words.getUint8(at), 0x01000193);
  return Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >> 2;
}

function areEqual(words: DataView, from: number, to: number, others: DataView, start: number): boolean {
  const shift = start - from;
  let at = from;
  for (; at + 4 <= to; at += 4) if (words.getInt32(at, true) !== others.getInt32(at + shift, true)) return false;
  for (; at < to; at++) if (words.getUint8(at) !== others.getUint8(at + shift)) return false;
  return true;
}
