import { isUtf8 } from 'node:buffer';
import { CLOCK_KEYS } from '../../../core/otlp/marks.js';
import { Reader } from '../../../core/otlp/reader.js';
import { allOf, type Bounds, keyOf, rewriteFields } from '../../../core/otlp/rewrite.js';
import { ANY_VALUE, KEY_VALUE, REQUEST, type Shape, SPAN, TEXT } from '../../../core/otlp/shapes.js';
import { asText, type Attributes, decodeValue, encodeValue, readAttributes } from '../../../core/otlp/values.js';
import { fits } from '../../../core/races/findings/accepted.js';
import { Hint, hintsIn } from '../../../core/scrub/hints.js';
import type { Scrubber } from '../../../core/scrub/scrubber.js';
import { CleanStatements, type ScrubRule, scrubRulesIn } from './siblings.js';

/** Clocks and ids of the bridge's own, which hold no user's text and must stay readable. */
const OWN_KEYS = [...CLOCK_KEYS, 'raceway.vector_clock', 'raceway.order*', 'raceway.thread.*'];
/** Verdicts rest on whether these are equal: accesses, statements, and what tells processes and servers apart. */
const KEYED = /^(raceway\.|db\.|code\.|service\.|host\.|k8s\.|container\.|server\.address$|net\.peer\.name$)/;

const PLAIN: ScrubRule = { keyed: false };

/** Walks every text of a trace request. What has no hint of a secret is neither decoded nor copied. */
export class RequestScrubber {
  private readonly clean = new CleanStatements();
  private readonly exempt: readonly string[];

  constructor(
    private readonly scrubber: Scrubber,
    exemptKeys: readonly string[],
    /** Distinct users are counted by these, so two users must not get one marker. */
    private readonly userKeys: readonly string[] = [],
  ) {
    this.exempt = [...OWN_KEYS, ...exemptKeys];
  }

  /** Nothing if the request is clean. */
  rewrite(request: Buffer): Buffer | undefined {
    return this.message(allOf(request), REQUEST, PLAIN);
  }

  private hints({ bytes, from, to }: Bounds): number {
    return hintsIn(bytes, from, to) | this.scrubber.assumed;
  }

  /** Ids and times come first, and being random they would give hints of their own. */
  private hintsInSpan(span: Bounds): number {
    let hints = this.scrubber.assumed;
    for (const reader = new Reader(span.bytes, span.from); reader.next(span.to);) {
      const shape = SPAN.fields![reader.field];
      if (shape?.fields) return hints | hintsIn(span.bytes, reader.at, span.to);
      if (shape === TEXT) hints |= this.hints(reader);
    }
    return hints;
  }

  /** `around` has the hints of the whole span. Without a sensitive name in it, no attribute bears on another. */
  private message(message: Bounds, shape: Shape, rule: ScrubRule, around: number = Hint.All): Buffer | undefined {
    let siblings: ((key: string) => Partial<ScrubRule> | undefined) | undefined;
    return rewriteFields(message, (field) => {
      const inner = shape.fields![field.field];
      if (inner === TEXT) return this.text(field, rule);
      if (!inner?.fields) return undefined;
      if (inner === ANY_VALUE) return this.value(field, rule);
      if (inner !== KEY_VALUE) {
        const hints = inner === SPAN ? this.hintsInSpan(field) : around;
        return hints === 0 ? undefined : this.message(field, inner, rule, hints);
      }
      const hints = this.hints(field);
      if (hints === 0 && !rule.kind && !(around & Hint.Name)) return undefined;
      const attributes = (): Attributes => readAttributes(message.bytes, message.from, message.to, field.field);
      const key = keyOf(field);
      const own = (siblings ??= scrubRulesIn(attributes, this.scrubber, this.clean))(key);
      if ((hints === 0 && !own && !rule.kind) || this.exempt.some((pattern) => fits(pattern, key))) return undefined;
      const kind = rule.kind ?? (hints & Hint.Name ? this.scrubber.kindOfName(key) : undefined);
      return this.pair(field, {
        keyed: rule.keyed || KEYED.test(key) || this.userKeys.includes(key),
        kind,
        name: key,
        ...own,
      });
    });
  }

  /** Two keys of one map must stay two, so a key's markers always carry a hash. */
  private pair(pair: Reader, rule: ScrubRule): Buffer | undefined {
    return rewriteFields(pair, (field) => {
      if (field.field === 1) return this.text(field, { keyed: true });
      return field.field === 2 ? this.value(field, rule) : undefined;
    });
  }

  private value(value: Reader, rule: ScrubRule): Buffer | undefined {
    const { kind, keyed, replace, name = '' } = rule;
    const decoded = replace && decodeValue(value);
    const replaced = replace?.(decoded!);
    if (replace) return JSON.stringify(replaced) === JSON.stringify(decoded) ? undefined : encodeValue(replaced!);

    const words = !kind && /arg(?:s|v)$/i.test(name) ? decodeValue(value) : undefined;
    if (Array.isArray(words) && words.every((word) => typeof word === 'string')) {
      const scrubbed = this.scrubber.words(words, keyed);
      return scrubbed.every((word, index) => word === words[index]) ? undefined : encodeValue(scrubbed);
    }

    let asMarker: string | undefined;
    const changed = rewriteFields(value, (field) => {
      if (field.field === 1 || field.field === 7) return this.text(field, rule);
      if (field.field === 5 || field.field === 6) return this.message(field, ANY_VALUE.fields![field.field]!, rule);
      if (field.field !== 3 && field.field !== 4) return undefined;
      const number = asText(decodeValue(value)) ?? '';
      const isNamed = kind && this.scrubber.markerKind(kind, number);
      const scrubbed = isNamed ? this.scrubber.value(kind, number, keyed) : this.scrubber.digits(number, keyed, name);
      if (scrubbed !== number) asMarker = scrubbed;
      return undefined;
    });
    return asMarker === undefined ? changed : encodeValue(asMarker);
  }

  /** Takes text, or bytes that may be text. */
  private text(field: Reader, { kind, keyed, name = '' }: ScrubRule): Buffer | undefined {
    const hints = this.hints(field);
    if (hints === 0 && !kind) return undefined;
    const encoding = isUtf8(field.bytes.subarray(field.from, field.to)) ? 'utf8' : 'latin1';
    const text = field.bytes.toString(encoding, field.from, field.to);
    const scrubbed = kind
      ? this.scrubber.value(kind, text, keyed)
      : (this.scrubber.digits(text, keyed, name) ?? this.scrubber.text(text, keyed, hints));
    return scrubbed === text ? undefined : Buffer.from(scrubbed, encoding);
  }
}
