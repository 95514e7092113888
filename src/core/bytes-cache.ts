/** What an entry takes beside its key, and beside a value that is as large as its key. An estimate. */
const ENTRY_BYTES = 128;
const SEEN_SLOTS = 2 ** 16;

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
  private readonly entries = new Map<number, Entry<Value>>();
  private readonly seen = new Uint8Array(SEEN_SLOTS);
  private seenCount = 0;
  /** The keys, end to end. */
  private readonly keys: Uint8Array;
  private readonly keyWords: DataView;
  private keysEnd = 0;
  private source: Uint8Array;
  private sourceWords: DataView;

  constructor(private readonly maxBytes: number) {
    this.source = this.keys = new Uint8Array(maxBytes / 2);
    this.sourceWords = this.keyWords = new DataView(this.keys.buffer);
  }

  get bytes(): number {
    return 2 * this.keysEnd + ENTRY_BYTES * this.entries.size;
  }

  get(bytes: Uint8Array, from: number, to: number): Value | undefined {
    if (!this.takes(to - from)) return undefined;
    const words = this.wordsOf(bytes);
    const entry = this.entries.get(hashOf(words, from, to));
    return entry?.length === to - from && areEqual(words, from, to, this.keyWords, entry.at) ? entry.value : undefined;
  }

  set(bytes: Uint8Array, from: number, to: number, value: Value): void {
    const length = to - from;
    if (!this.takes(length)) return;
    const hash = hashOf(this.wordsOf(bytes), from, to);
    if (!this.hasSeen(hash)) return;
    if (this.bytes + 2 * length + ENTRY_BYTES > this.maxBytes) {
      this.entries.clear();
      this.keysEnd = 0;
    }
    this.keys.set(bytes.subarray(from, to), this.keysEnd);
    this.entries.set(hash, { at: this.keysEnd, length, value });
    this.keysEnd += length;
  }

  private takes(length: number): boolean {
    return length <= this.maxBytes / 128;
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
  let at = from;
  for (; at + 4 <= to; at += 4) hash = Math.imul(((hash << 13) | (hash >>> 19)) ^ words.getInt32(at, true), 0x9e3779b1);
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
