export type TextEncoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** By the byte-order mark, or by where the zeros of the first ASCII characters lie. */
export function detectEncoding(head: Buffer): TextEncoding {
  const [a, b, c, d] = head;
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return 'utf-8';
}

/** A text file as editors save it, without its byte-order mark. */
export function decodeText(bytes: Buffer): string {
  return new TextDecoder(detectEncoding(bytes)).decode(bytes);
}

/** A copy that does not keep alive the larger string that `text` was cut from. A lone surrogate becomes U+FFFD. */
export const detached = (text: string): string => Buffer.from(text).toString();
