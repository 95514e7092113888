// Tells generated text, such as a token, from words and numbers.

const UUIDS = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi;
/** Hexadecimal, base64 and the like. */
const RUNS = /[\w+/-]+/g;
/** A shorter text could be found from its hash by trying all. */
export const MIN_RANDOM_LENGTH = 16;
const SEPARATOR = /([_+/-])/;
const PARTS = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g;
/** Of the letters and digits of a name, words and numbers make up at least this much. */
const READABLE_SHARE = 0.75;

/** The UUIDs and the long random-looking stretches of a text, without the words that stand around them. */
export function randomPartsOf(text: string): string[] {
  const runs = text.replace(UUIDS, ' ').match(RUNS) ?? [];
  const random = runs.map(withoutOuterWords).filter((run) => run.length >= MIN_RANDOM_LENGTH && looksRandom(run));
  return [...(text.match(UUIDS) ?? []), ...random];
}

export function looksRandom(text: string): boolean {
  if (/^(?=.*\d)(?=.*[a-f])[\da-f]{16,}$/i.test(text)) return true;
  const pieces = text.split(/[^a-z\d]+/i);
  const readable = pieces.flatMap((piece) => {
    const parts = piece.match(PARTS) ?? [];
    if (parts.length === 1 && piece.length <= 3) return piece;
    return parts.filter((part, at) => (/^\d/.test(part) ? at === 0 || at === parts.length - 1 : isWord(part)));
  });
  return readable.join('').length < READABLE_SHARE * pieces.join('').length;
}

/** It has three letters or more, and can be pronounced. */
function isWord(letters: string): boolean {
  const vowels = letters.match(/[aeiouy]/gi)?.length ?? 0;
  return letters.length >= 3 && 5 * vowels >= letters.length && !/[^aeiouy]{5}|q[^u]|[jvx][^aeiouypt]/i.test(letters);
}

/** `reset-Xk3…` gives `Xk3…`. */
function withoutOuterWords(run: string): string {
  const pieces = run.split(SEPARATOR);
  const isPlain = (piece: string) => /^[a-z]+$/.test(piece) && isWord(piece);
  while (pieces.length > 1 && isPlain(pieces[0]!)) pieces.splice(0, 2);
  while (pieces.length > 1 && isPlain(pieces.at(-1)!)) pieces.splice(-2);
  return pieces.join('');
}
