import { isUtf8 } from 'node:buffer';
import { CLOCK_KEYS } from '../../otlp/marks.js';
import type { Reader } from '../../otlp/reader.js';
import { allOf, type Bounds, keyOf, rewriteFields } from '../../otlp/rewrite.js';
import { ANY_VALUE, KEY_VALUE, REQUEST, type Shape, SPAN, TEXT } from '../../otlp/shapes.js';
import { asText, type Attributes, decodeValue, encodeValue, readAttributes } from '../../otlp/values.js';
import { fits } from '../../races/accepted.js';
import { Hint, hintsIn } from './hints.js';
import { isCardNumber } from './patterns.js';
import type { Scrubber } from './scrubber.js';
import { type Treatment, treatmentsIn } from './siblings.js';

/** Clocks and ids of the bridge's own, which hold no user's text and must stay readable. */
const OWN_KEYS = [...CLOCK_KEYS, 'raceway.vector_clock', 'raceway.order*', 'raceway.thread.*'];
/** Verdicts rest on whether these are equal: accesses, statements, and what tells processes and servers apart. */
const KEYED = /^(raceway\.|db\.|code\.|service\.|host\.|k8s\.|container\.|server\.address$|net\.peer\.name$)/;

const PLAIN: Treatment = { keyed: false };

/** Walks every text of a trace request. What has no hint of a secret is neither decoded nor copied. */
export class RequestScrubber {
  private readonly exempt: readonly string[];

  constructor(
    private readonly scrubber: Scrubber,
    exemptKeys: readonly string[],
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

  private message(message: Bounds, shape: Shape, treatment: Treatment): Buffer | undefined {
    let siblings: ((key: string) => Partial<Treatment> | undefined) | undefined;
    return rewriteFields(message, (field) => {
      const inner = shape.fields![field.field];
      if (inner === TEXT) return this.text(field, treatment);
      if (!inner?.fields || (inner === SPAN && this.hints(field) === 0)) return undefined;
      if (inner === ANY_VALUE) return this.value(field, treatment);
      if (inner !== KEY_VALUE) return this.message(field, inner, treatment);

      const attributes = (): Attributes => readAttributes(message.bytes, message.from, message.to, field.field);
      return this.pair(field, treatment, (siblings ??= treatmentsIn(attributes, this.scrubber)));
    });
  }

  private pair(
    pair: Reader,
    outer: Treatment,
    siblings: (key: string) => Partial<Treatment> | undefined,
  ): Buffer | undefined {
    const key = keyOf(pair);
    const own = siblings(key);
    const hints = this.hints(pair);
    if ((hints === 0 && !own && !outer.kind) || this.exempt.some((pattern) => fits(pattern, key))) return undefined;
    const treatment = {
      keyed: outer.keyed || KEYED.test(key),
      kind: outer.kind ?? (hints & Hint.Name ? this.scrubber.kindOfName(key) : undefined),
      ...own,
    };
    // Two keys of one map must stay two.
    return rewriteFields(pair, (field) =>
      field.field === 1
        ? this.text(field, { keyed: true })
        : field.field === 2
          ? this.value(field, treatment)
          : undefined,
    );
  }

  private value(value: Reader, treatment: Treatment): Buffer | undefined {
    const { kind, keyed, replace } = treatment;
    const decoded = replace && decodeValue(value);
    const replaced = replace?.(decoded!);
    if (replace) return JSON.stringify(replaced) === JSON.stringify(decoded) ? undefined : encodeValue(replaced!);

    let asMarker: string | undefined;
    const changed = rewriteFields(value, (field) => {
      if (field.field === 1 || field.field === 7) return this.text(field, treatment);
      if (field.field === 5 || field.field === 6)
        return this.message(field, ANY_VALUE.fields![field.field]!, treatment);
      if (field.field !== 3 && field.field !== 4) return undefined;
      const number = asText(decodeValue(value)) ?? '';
      const found = kind ?? (isCardNumber(number) && this.scrubber.isOn('credit_card') ? 'credit_card' : undefined);
      if (found) asMarker = this.scrubber.value(found, number, keyed);
      return undefined;
    });
    return asMarker === undefined ? changed : encodeValue(asMarker);
  }

  /** Takes text, or bytes that may be text. */
  private text(field: Reader, { kind, keyed }: Treatment): Buffer | undefined {
    const hints = this.hints(field);
    if (hints === 0 && !kind) return undefined;
    const encoding = isUtf8(field.bytes.subarray(field.from, field.to)) ? 'utf8' : 'latin1';
    const text = field.bytes.toString(encoding, field.from, field.to);
    const scrubbed = kind ? this.scrubber.value(kind, text, keyed) : this.scrubber.text(text, keyed, hints);
    return scrubbed === text ? undefined : Buffer.from(scrubbed, encoding);
  }
}
