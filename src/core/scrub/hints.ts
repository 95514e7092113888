import { NAME_HINTS } from './names.js';

/** What a stretch of bytes may hold. A hint can be wrong; its absence cannot. */
export const Hint = {
  At: 1,
  Escape: 2,
  Digits: 4,
  Base64: 8,
  Prefix: 16,
  Name: 32,
  LongInteger: 64,
  /** Values that are bound to a statement, which may be cut off before it names their columns. */
  Parameters: 128,
  All: 255,
} as const;

/** Every token that patterns.ts knows by its prefix holds one of these, in lower case and with 0 for any digit. */
const PREFIX_HINTS = [
  ...['akia', 'asia', 'abia', 'acca', 'k_li', 'k_te', 'sec_', 'eyj', '----', 'ya00', 'arer', 'sic ', 'aiza'],
  ...['ghp_', 'gho_', 'ghu_', 'ghs_', 'ghr_', 'pat_', 'pat-', 'xox', 'npm_', 'sk-'],
];

/** What else introduces a secret: Redis commands, the flags of programs, and the names in a URL's query. */
const CONTEXT_HINTS = [
  ...['uth ', 'uth0', 'tuse', 'ntif', 'args', 'argv', ' -p', ' -a ', ' -u ', '--us'],
  ...['sig=', 'ure=', 'mac=', 'ode=', 'ier=', 'uth=', 'ket=', 'sid=', 'ion=', 'nse='],
];

/** How protobuf begins an integer of 13 digits or more, in an attribute or in a list. */
const INTEGER_HINTS = ['\x12', '\x0a'].flatMap((tag) => [...'\x07\x08\x09\x0a'].map((size) => `${tag}${size}\x18\x80`));

const table = (of: (character: string) => number) =>
  Int32Array.from({ length: 256 }, (_, byte) => of(String.fromCharCode(byte)));

const FOLDED = table((c) => (c >= '\x80' ? 0x80 : c.replace(/\d/, '0').toLowerCase().charCodeAt(0)));

// Two counters share one integer. Each byte adds to a counter, keeps it or clears it, and the steps are chosen so
// that a counter reaches its flag bits at the ninth digit of a number, and at the fortieth character of base64.
const [DIGIT_STEP, DIGIT_FLAGS, DIGIT_FIELD] = [15, 0xff80, 0xffff];
const [BASE64_STEP, BASE64_FLAGS, BASE64_FIELD] = [13 << 16, ~0 << 25, ~0 << 16];
const STEPS = table((c) => (/\d/.test(c) ? DIGIT_STEP : 0) + (/[a-z\d+/]/i.test(c) ? BASE64_STEP : 0));
const KEPT = table((c) => (/[\d .()+-]/.test(c) ? DIGIT_FIELD : 0) | (/[a-z\d+/\\]/i.test(c) ? BASE64_FIELD : 0));
const IS_WORD = table((c) => Number(/[\w[/\x80-\xff]/.test(c)));
const IS_HEX = table((c) => Number(/[\da-f]/i.test(c)));

/** The hints by their last three bytes, and a table in which no two of those share a slot. */
const ENDINGS = new Map<number, { code: number; mask: number; hint: number }[]>();
for (const [hint, texts] of [
  [Hint.Prefix, PREFIX_HINTS],
  [Hint.Name, [...NAME_HINTS, ...CONTEXT_HINTS]],
  [Hint.Escape, ['\\u00']],
  [Hint.Parameters, ['eter', 'l.va']],
  [Hint.LongInteger, INTEGER_HINTS],
] as const) {
  for (const text of texts) {
    const code = Buffer.from(text.padStart(4, '\0'), 'latin1').readInt32BE();
    const entry = { code, mask: text.length === 4 ? ~0 : 0xffffff, hint };
    ENDINGS.set(code & 0xffffff, [...(ENDINGS.get(code & 0xffffff) ?? []), entry]);
  }
}
const SHIFT = 21;
const [MULTIPLIER, SLOTS] = (() => {
  for (let multiplier = 0x1e35a7bd; ; multiplier += 0x10002) {
    const slots = new Int32Array(2 ** (32 - SHIFT)).fill(-1);
    for (const ending of ENDINGS.keys()) slots[Math.imul(ending, multiplier) >>> SHIFT] = ending;
    if (slots.filter((ending) => ending !== -1).length === ENDINGS.size) return [multiplier, slots];
  }
})();

function hintsEndingIn(lastFour: number): number {
  let hints = 0;
  for (const { code, mask, hint } of ENDINGS.get(lastFour & 0xffffff)!) if ((lastFour & mask) === code) hints |= hint;
  return hints;
}

function hintOfSign(bytes: Uint8Array, at: number, to: number): number {
  if (bytes[at] === 0x40) return at + 1 < to && IS_WORD[bytes[at + 1]!] ? Hint.At : 0;
  return at + 2 < to && IS_HEX[bytes[at + 1]!] && IS_HEX[bytes[at + 2]!] ? Hint.Escape : 0;
}

/** Bits of `Hint`, from one pass over text or over a whole encoded span. */
export function hintsIn(bytes: Uint8Array, from: number, to: number): number {
  let hints = 0;
  let lastFour = 0;
  let counters = 0;
  let reached = 0;
  for (let at = from; at < to; at++) {
    const byte = bytes[at]!;
    lastFour = (lastFour << 8) | FOLDED[byte]!;
    counters = (counters + STEPS[byte]!) & KEPT[byte]!;
    reached |= counters;
    const ending = lastFour & 0xffffff;
    if (SLOTS[Math.imul(ending, MULTIPLIER) >>> SHIFT] === ending) hints |= hintsEndingIn(lastFour);
    if (byte === 0x40 || byte === 0x25) hints |= hintOfSign(bytes, at, to);
  }
  return hints | (reached & DIGIT_FLAGS ? Hint.Digits : 0) | (reached & BASE64_FLAGS ? Hint.Base64 : 0);
}
