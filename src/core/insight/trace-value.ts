// A trace has one value of an attribute, so that it is in one group, and an amount that spans repeat is summed once.
import { ABSENT, type Span } from '../otlp/span.js';
import { millisAt } from '../otlp/time.js';
import { asText, type Value } from '../otlp/values.js';

/** Longer values are grouped by their beginning. */
export const MAX_GROUP_VALUE = 1000;

/** The order in which spans are asked for an attribute: those of `service` first, then the root, then the earliest. */
export function byPrecedence(spans: readonly Span[], service: string | undefined): Span[] {
  const rankOf = (span: Span) => (span.process.service === service ? 0 : 2) + (span.parentIdAt === ABSENT ? 0 : 1);
  return spans.toSorted((a, b) => rankOf(a) - rankOf(b) || millisAt(a, a.startAt) - millisAt(b, b.startAt));
}

export function firstValue<T>(
  spans: readonly Span[],
  key: string,
  read: (value: Value | undefined) => T,
): T | undefined {
  for (const span of spans) {
    const value = read(span.attribute(key)) ?? read(span.process.attributes.get(key));
    if (value !== undefined) return value;
  }
  return undefined;
}

/** The group of a trace whose spans are in order of precedence. Returns null if no span has the attribute. */
export const groupOf = (spans: readonly Span[], key: string): string | null =>
  firstValue(spans, key, asText)?.slice(0, MAX_GROUP_VALUE) ?? null;
