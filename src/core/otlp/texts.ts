import { BytesCache } from '../bytes-cache.js';
import type { Reader } from './reader.js';

const MAX_SHORT_BYTES = 48;
const SLOT_BITS = 12;

/** The last short text for each slot. A text has one slot, which a few of its bytes choose. */
const shortTexts = Array.from({ length: 2 ** SLOT_BITS }, () => '');
const longTexts = new BytesCache<string>(2 ** 21);

/**
 * The text under the reader. Names, keys and statements come again and again, and each time give the same string, which
 * is neither decoded again nor hashed again when it is looked up.
 */
export function commonText(reader: Reader): string {
  const { bytes, from, to } = reader;
  if (to - from <= MAX_SHORT_BYTES) return from === to ? '' : shortText(reader);
  let text = longTexts.get(bytes, from, to);
  if (text === undefined) longTexts.set(bytes, from, to, (text = reader.text()));
  return text;
}

function shortText(reader: Reader): string {
  const { bytes, from, to } = reader;
  const sample = ((to - from) << 24) | (bytes[from]! << 16) | (bytes[(from + to) >> 1]! << 8) | bytes[to - 1]!;
  const slot = Math.imul(sample, 0x9e3779b1) >>> (32 - SLOT_BITS);
  if (reader.is(shortTexts[slot]!)) return shortTexts[slot]!;
  const text = reader.text();
  // Only ASCII has as many characters as bytes, and so can be compared with them.
  if (text.length === to - from) shortTexts[slot] = text;
  return text;
}
