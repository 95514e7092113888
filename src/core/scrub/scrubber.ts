import { createHmac } from 'node:crypto';
import { isCardUnder } from './cards.js';
import { isJson, scrubJson } from './json.js';
import { Hint, hintsIn } from './hints.js';
import { CONDITIONAL_KINDS, kindOfFlag, kindOfName, markerKindOf } from './names.js';
import { isRevealing, type Pattern, SHORT_FLAGS } from './patterns.js';

interface Found {
  readonly kind: string;
  from: number;
  to: number;
}

const MARKER = /\[REDACTED:[\w:-]{1,96}\]/g;
/** A URL within the query of another is encoded twice. */
const MAX_DECODINGS = 3;

/** Replaces what the patterns find in a text with markers. */
export class Scrubber {
  /** Hints that every text is taken to have, since some pattern needs none. */
  readonly assumed: number;
  private readonly kinds: ReadonlySet<string>;

  constructor(
    readonly patterns: readonly Pattern[],
    /** Without one no marker has a hash, since anyone could test a guess against it. */
    private readonly key: string | undefined,
    private readonly onMarker: (kind: string, text: string) => void = () => undefined,
  ) {
    this.kinds = new Set(patterns.map(({ kind }) => kind));
    this.assumed = patterns.some(({ hints }) => hints === undefined) ? Hint.All + 1 : 0;
  }

  isOn(kind: string): boolean {
    return this.kinds.has(kind);
  }

  /** The kind of marker for every value under this name, if the name is sensitive. */
  kindOfName(name: string): string | undefined {
    return this.ifOn(kindOfName(name));
  }

  /** The kind for a value whose name is not known, and may be sensitive. */
  get kindInDoubt(): string | undefined {
    return ['secret', 'password'].find((kind) => this.isOn(kind));
  }

  /** The kind of marker that `value` would put in place of the whole text, if any. */
  markerKind(kind: string, text: string): string | undefined {
    return isRevealing(text) ? markerKindOf(kind, text) : undefined;
  }

  /** The kind of marker for a word of a command line, if the word before it is a sensitive flag. */
  kindAfterFlag(flag: string, word: string): string | undefined {
    return word.startsWith('-') ? undefined : this.ifOn(kindOfFlag(flag));
  }

  /** With `keyed`, equal texts get equal markers and different texts different ones. */
  text(text: string, keyed: boolean, hints = hintsOf(text), depth = 0): string {
    if (!(hints & ~Hint.Parameters) && !this.assumed) return text;
    if (depth === MAX_DECODINGS || !isJson(text))
      return this.replace(text, this.find(text, hints, MAX_DECODINGS), keyed);
    const json = scrubJson(text, this, keyed, (inner) => this.text(inner, keyed, hintsOf(inner), depth + 1));
    // A user's pattern may span a key and its value.
    return this.assumed ? this.replace(json, this.find(json, 0, 0), keyed) : json;
  }

  /** Scrubs a value that is only a long number, by its name. Nothing for other text. */
  digits(text: string, keyed: boolean, name: string): string | undefined {
    if (!/^\d{13,19}$/.test(text)) return undefined;
    // Where verdicts rest on a value, it must get the same marker under any name.
    if (this.isOn('credit_card') && isCardUnder(keyed ? '' : name, text))
      return this.marker('credit_card', text, keyed);
    return this.replace(text, this.find(text, 0, 0), keyed);
  }

  /** Scrubs a command line that is given word by word. */
  words(words: readonly string[], keyed: boolean): string[] {
    const line = words.map((word) => word.replace(/[\s"']/g, '_')).join(' ');
    const ranges = this.isOn(SHORT_FLAGS.kind) ? SHORT_FLAGS.find(line) : [];
    let end = -1;
    return words.map((word, index) => {
      const start = end + 1;
      end = start + word.length;
      const kind = this.kindAfterFlag(words[index - 1] ?? '', word);
      if (kind) return this.value(kind, word, keyed);
      if (!ranges[0] || ranges[0][0] >= end) return this.text(word, keyed);
      const from = ranges.shift()![0] - start;
      return word.slice(0, from) + this.value(SHORT_FLAGS.kind, word.slice(from), keyed);
    });
  }

  /** Replaces the whole of a value that stands under a sensitive name. */
  value(kind: string, text: string, keyed: boolean): string {
    const found = this.markerKind(kind, text);
    return found ? this.marker(found, text, keyed) : this.text(text, keyed);
  }

  private marker(kind: string, text: string, keyed: boolean): string {
    if (!kind) return text;
    this.onMarker(kind, text);
    if (!keyed || this.key === undefined) return `[REDACTED:${kind}]`;
    return `[REDACTED:${kind}:${createHmac('sha256', this.key).update(text).digest('hex').slice(0, 12)}]`;
  }

  private find(text: string, hints: number, decodings: number): Found[] {
    const found: Found[] = [];
    for (const pattern of this.patterns) {
      if (pattern.hints !== undefined && !(pattern.hints & hints)) continue;
      for (const [from, to] of pattern.find(text)) if (to > from) found.push({ kind: pattern.kind, from, to });
    }
    if (decodings === 0 || !(hints & Hint.Escape || text.includes('\\'))) return found;
    const { decoded, places } = unescaped(text);
    if (decoded === text) return found;
    // The `n` of `\n` is no part of the word that follows it.
    const isStart = new Uint8Array(text.length + 1);
    for (const place of places) isStart[place] = 1;
    for (const each of found) while (!isStart[each.from]) each.from++;
    for (const { kind, from, to } of this.find(decoded, hintsOf(decoded), decodings - 1)) {
      found.push({ kind, from: places[from]!, to: places[to]! });
    }
    return found.filter(({ from, to }) => to > from);
  }

  private replace(text: string, found: Found[], keyed: boolean): string {
    if (found.length === 0) return text;
    let [result, copied] = ['', 0];
    for (const { kind, from, to } of merged(found, text)) {
      result += text.slice(copied, from) + this.marker(kind, text.slice(from, to), keyed);
      copied = to;
    }
    return result + text.slice(copied);
  }

  private ifOn(kind: string | undefined): string | undefined {
    return kind && this.isOn(CONDITIONAL_KINDS.get(kind)?.kind ?? kind) ? kind : undefined;
  }
}

const SCRATCH = Buffer.alloc(4096);

export function hintsOf(text: string): number {
  const bytes = text.length * 3 <= SCRATCH.length ? SCRATCH : Buffer.allocUnsafe(Buffer.byteLength(text));
  return hintsIn(bytes, 0, bytes.write(text));
}

/** Joins what overlaps. A marker that an earlier bridge wrote takes part without a kind, and so stays as it is. */
function merged(found: Found[], text: string): Found[] {
  const markers = [...text.matchAll(MARKER)].map(({ index, 0: { length } }) => ({
    kind: '',
    from: index,
    to: index + length,
  }));
  const result: Found[] = [];
  for (const next of [...markers, ...found].sort((a, b) => a.from - b.from || b.to - a.to)) {
    const last = result.at(-1);
    if (!last || next.from >= last.to) result.push(next);
    else if (next.to > last.to) result[result.length - 1] = { ...last, kind: last.kind || next.kind, to: next.to };
  }
  return result;
}

/** Undoes percent-encoding and JSON's escapes but for quotes. `places` has the position in the original of each decoded character, and of the end. */
function unescaped(text: string): { decoded: string; places: Int32Array } {
  const places = new Int32Array(text.length + 1);
  let [length, copied] = [0, 0];
  const placeThrough = (end: number) => {
    while (copied <= end) places[length++] = copied++;
  };
  const decoded = text.replace(/%[\da-fA-F]{2}|\\(?:u[\da-fA-F]{4}|[\\/bfnrt])/g, (escape, at: number) => {
    placeThrough(at);
    copied += escape.length - 1;
    if (escape.startsWith('\\')) return JSON.parse(`"${escape}"`) as string;
    // Which letter outside ASCII it was makes no difference to any pattern.
    const code = parseInt(escape.slice(1), 16);
    return code < 0x80 ? String.fromCharCode(code) : 'é';
  });
  placeThrough(text.length);
  return { decoded, places };
}
