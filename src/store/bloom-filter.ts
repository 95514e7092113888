// A Bloom filter over a trace's attributes and span names, kept in its row, so that a search reads the spans of few
// traces that it does not want. The hash and the size are part of the store's format.
import { Reader } from '../core/otlp/reader.js';
import type { Resource } from '../core/otlp/resource.js';
import { ABSENT, type Span } from '../core/otlp/span.js';
import type { Cardinality } from './cardinality.js';

const BYTES = 256;
const BIT_MASK = BYTES * 8 - 1;
/** Of a longer value, so many bytes from each end are hashed. */
const ENDS = 48;

export const EVERYTHING = Buffer.alloc(BYTES, 0xff);

/** The bits that a trace must have. */
export type Probe = readonly number[];

function hashOf(bytes: Buffer, from: number, to: number, seed: number): number {
  if (to - from > 2 * ENDS) return hashOf(bytes, to - ENDS, to, hashOf(bytes, from, from + ENDS, seed));
  let hash = seed ^ (to - from);
  let at = from;
  for (; at + 4 <= to; at += 4) {
    hash = Math.imul(
      hash ^ (bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24)),
      0x9e3779b1,
    );
    hash ^= hash >>> 15;
  }
  for (; at < to; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

const probeOf = (hash: number): Probe => [hash & BIT_MASK, (hash >>> 11) & BIT_MASK, (hash >>> 21) & BIT_MASK];

function mark(filter: Buffer, hash: number): void {
  filter[(hash & BIT_MASK) >> 3]! |= 1 << (hash & 7);
  filter[((hash >>> 11) & BIT_MASK) >> 3]! |= 1 << ((hash >>> 11) & 7);
  filter[((hash >>> 21) & BIT_MASK) >> 3]! |= 1 << ((hash >>> 21) & 7);
}

type OnPair = (keyHash: number, pairHash: number, keyFrom: number, keyTo: number) => void;

/** Hashes each key-value pair that the message from `reader.pos` to `end` holds in `field`. */
function hashPairs(reader: Reader, end: number, field: number, onPair: OnPair): void {
  while (reader.next(end)) {
    if (reader.field !== field) continue;
    let [keyFrom, keyTo, valueFrom, valueTo] = [0, 0, 0, 0];
    const pairEnd = reader.to;
    for (reader.pos = reader.from; reader.next(pairEnd);) {
      if (reader.field === 1) {
        keyFrom = reader.from;
        keyTo = reader.to;
      } else if (reader.field === 2) {
        valueFrom = reader.from;
        valueTo = reader.to;
      }
    }
    const keyHash = hashOf(reader.bytes, keyFrom, keyTo, 1);
    onPair(keyHash, hashOf(reader.bytes, valueFrom, valueTo, keyHash), keyFrom, keyTo);
  }
}

const ofResources = new WeakMap<Resource, number[]>();

function hashesOf(resource: Resource): number[] {
  let hashes = ofResources.get(resource);
  if (hashes) return hashes;
  ofResources.set(resource, (hashes = []));
  for (const reader = new Reader(resource.header); reader.next(resource.header.length);) {
    if (reader.field === 1)
      hashPairs(new Reader(resource.header, reader.from), reader.to, 1, (_, pair) => hashes.push(pair));
  }
  return hashes;
}

/** The same pass tells `cardinality` of every value. */
export function bloomFilterOf(spans: readonly Span[], cardinality: Cardinality): Buffer {
  const filter = Buffer.allocUnsafe(BYTES).fill(0);
  let [span, resource]: [Span?, Resource?] = [];
  const onPair: OnPair = (key, pair, from, to) => {
    mark(filter, pair);
    cardinality.add(span!, key, pair, from, to);
  };
  for (span of spans) {
    if (span.scope.resource !== resource)
      for (const hash of hashesOf((resource = span.scope.resource))) mark(filter, hash);
    const reader = new Reader(span.bytes, span.nameAt);
    if (span.nameAt !== ABSENT && reader.next(span.to)) mark(filter, hashOf(span.bytes, reader.from, reader.to, 0));
    reader.pos = span.from;
    hashPairs(reader, span.to, 9, onPair);
  }
  return filter;
}

export function nameProbe(name: string): Probe {
  return probeOf(hashOf(Buffer.from(name), 0, Buffer.byteLength(name), 0));
}

/** `value` is an AnyValue message. */
export function attributeProbe(key: string, value: Buffer): Probe {
  return probeOf(hashOf(value, 0, value.length, hashOf(Buffer.from(key), 0, Buffer.byteLength(key), 1)));
}
