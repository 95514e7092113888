import { BytesCache } from '../bytes-cache.js';
import type { Reader } from './reader.js';

const texts = new BytesCache<string>(2 ** 21);

/**
 * The text under the reader. Names, keys and statements come again and again, and each time give the same string, which
 * is neither decoded again nor hashed again when it is looked up.
 */
export function commonText(reader: Reader): string {
  const { bytes, from, to } = reader;
  let text = texts.get(bytes, from, to);
  if (text === undefined) texts.set(bytes, from, to, (text = reader.text()));
  return text;
}
