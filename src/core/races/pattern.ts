import { memoized } from '../memo.js';
import { detached } from '../detach.js';

const UUID = /\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b/gi;
const EMAIL = /[\w+%-]{1,64}@[\w-]{1,63}\.[a-z]{2,12}\b/gi;
const MARKER = /\[REDACTED:[\w:-]+\]/g;
const BRACKETED = /\[[^\][]*\]/g;
const NUMBER = /(?<![a-z\d])(?:\d+|(?=[a-f]*\d)[0-9a-f]{8,})(?![a-z\d])/gi;
const MAX_LENGTH = 512;

/** Replaces what looks like an id with `*`. */
export const maskIds = memoized((text) =>
  detached(text, MAX_LENGTH)
    .replace(MARKER, '*')
    .replace(UUID, '*')
    .replace(EMAIL, '*')
    .replace(BRACKETED, '[*]')
    .replace(NUMBER, '*'),
);

/** What the variables of one bug have in common: `accounts.alice.balance` gives `accounts.*.balance`. */
export function variablePattern(variable: string): string {
  const parts = maskIds(variable).split(/([.:/])/);
  const last = parts.at(-1)!;
  if (parts.length === 1) return maskWord(last);
  // By the custom of keys and paths, `user:alice` ends in an id, whereas `order.status` ends in a field.
  if (parts.length === 3) return parts[0]! + parts[1]! + (parts[1] === '.' ? maskWord(last) : '*');
  return `${parts[0]}${parts[1]}*${parts.at(-2)}${maskWord(last)}`;
}

function maskWord(word: string): string {
  return word.length >= 12 && /\d/.test(word) && /^[a-z\d]+$/i.test(word) ? '*' : word.replace(/\d+/g, '*');
}
