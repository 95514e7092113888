import { createHmac } from 'node:crypto';
import { Hint, hintsIn } from './hints.js';
import { CONDITIONAL_KINDS, kindOfName, markerKindOf } from './names.js';
import { isRevealing, type Pattern } from './patterns.js';

interface Found {
  readonly kind: string;
  readonly from: number;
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
    private readonly patterns: readonly Pattern[],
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
    const kind = kindOfName(name);
    return kind && this.isOn(CONDITIONAL_KINDS.get(kind)?.kind ?? kind) ? kind : undefined;
  }

  /** The kind for a value whose name is not known, and may be sensitive. */
  get kindInDoubt(): string | undefined {
    return ['secret', 'password'].find((kind) => this.isOn(kind));
  }

  /** The kind of marker that `value` would put in place of the whole text, if any. */
  markerKind(kind: string, text: string): string | undefined {
    return isRevealing(text) ? markerKindOf(kind, text) : undefined;
  }

  /** With `keyed`, equal texts get equal markers and different texts different ones. */
  text(text: string, keyed: boolean, hints = hintsOf(text)): string {
    const found = this.find(text, hints, MAX_DECODINGS);
    if (found.length === 0) return text;
    let [result, copied] = ['', 0];
    for (const { kind, from, to } of merged(found, text)) {
      result += text.slice(copied, from) + this.marker(kind, text.slice(from, to), keyed);
      copied = to;
    }
    return result + text.slice(copied);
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
    if (!(hints & Hint.Escape) || decodings === 0) return found;
    const { decoded, places } = percentDecoded(text);
    for (const { kind, from, to } of this.find(decoded, hintsOf(decoded), decodings - 1)) {
      found.push({ kind, from: places[from]!, to: places[to]! });
    }
    return found;
  }
}

export function hintsOf(text: string): number {
  const bytes = Buffer.from(text);
  return hintsIn(bytes, 0, bytes.length);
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

/** `places` has the position in the original of each decoded character, and of the end. */
function percentDecoded(text: string): { decoded: string; places: Int32Array } {
  const places = new Int32Array(text.length + 1);
  let [length, copied] = [0, 0];
  const placeThrough = (end: number) => {
    while (copied <= end) places[length++] = copied++;
  };
  const decoded = text.replace(/%[\da-f]{2}/gi, (escape, at: number) => {
    placeThrough(at);
    copied += 2;
    // Which letter outside ASCII it was makes no difference to any pattern.
    const code = parseInt(escape.slice(1), 16);
    return code < 0x80 ? String.fromCharCode(code) : 'é';
  });
  placeThrough(text.length);
  return { decoded, places };
}
