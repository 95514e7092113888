import type { Reader } from './reader.js';

/** A longer text is decoded in less time than it takes to recognise it. */
const MAX_BYTES = 48;
const SLOT_BITS = 12;

/** The last text for each slot. A text has one slot, which a few of its bytes choose. */
const texts = Array.from({ length: 2 ** SLOT_BITS }, () => '');

/**
 * The text under the reader. Names and keys come again and again, and mostly give the same string, which is neither
 * decoded again nor hashed again when it is looked up.
 */
export function commonText(reader: Reader): string {
  const { bytes, from, to } = reader;
  if (from === to || to - from > MAX_BYTES) return reader.text();
  const sample = ((to - from) << 24) | (bytes[from]! << 16) | (bytes[(from + to) >> 1]! << 8) | bytes[to - 1]!;
  const slot = Math.imul(sample, 0x9e3779b1) >>> (32 - SLOT_BITS);
  if (reader.is(texts[slot]!)) return texts[slot]!;
  const text = reader.text();
  // Only ASCII has as many characters as bytes, and so can be compared with them.
  if (text.length === to - from) texts[slot] = text;
  return text;
}
