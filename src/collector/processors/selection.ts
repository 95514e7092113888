// The `include` and `exclude` keys, which choose the spans, log records or metrics that a processor works on.
import { z } from 'zod';
import type { Signal } from '../../core/otlp/signals.js';
import { attributeText } from '../../core/ottl/conversions.js';
import { type Item, resourceOf, scopeOf, spanOf as memberOf } from '../../core/ottl/items.js';
import { isSame } from '../../core/ottl/operators.js';
import { KIND_SYMBOLS } from '../../core/ottl/paths.js';
import { fromPlain, type Value } from '../../core/ottl/values.js';
import { flag, goTuning, oneOf, reportError, section, text, whole } from '../config/fields.js';
import { compile, errorOfPattern } from './regex.js';

export const attributeValue = z.union([
  z.string(),
  z.number(),
  z.boolean(),
  z.array(z.json()),
  z.record(z.string(), z.json()),
]);

const texts = z.array(text).default([]);
const pairs = z.array(section({ key: text, value: attributeValue.optional() })).default([]);

const properties = () =>
  section({
    match_type: oneOf('strict', 'regexp').optional(),
    services: texts,
    span_names: texts,
    span_kinds: texts,
    attributes: pairs,
    resources: pairs,
    libraries: z.array(section({ name: text, version: text.optional() })).default([]),
    log_bodies: texts,
    log_severity_texts: texts,
    log_severity_number: section({ min: whole(0).default(0), match_undefined: flag.default(false) }).optional(),
    metric_names: texts,
    ...goTuning('regexp'),
  }).superRefine((keys, report) => {
    const wanted = [
      ...[
        keys.services,
        keys.span_names,
        keys.span_kinds,
        keys.log_bodies,
        keys.log_severity_texts,
        keys.metric_names,
      ].flat(),
      ...[...keys.attributes, ...keys.resources].map(({ value }) => value),
      ...keys.libraries.flatMap(({ name, version }) => [name, version]),
    ].filter((value) => value !== undefined);
    if (!keys.match_type && wanted.length > 0) reportError(report, 'needs match_type: strict or regexp');
    for (const value of keys.match_type === 'regexp' ? wanted : []) {
      const problem = typeof value === 'string' ? errorOfPattern(value) : 'must be text for match_type regexp';
      if (problem) reportError(report, `has ${JSON.stringify(value)}, which ${problem}`);
    }
    if (keys.match_type === 'strict' && keys.span_kinds.some((kind) => !KIND_SYMBOLS.includes(kind)))
      reportError(report, `may hold only ${KIND_SYMBOLS.slice(1).join(', ')}`, 'span_kinds');
  });

type Properties = z.output<ReturnType<typeof properties>>;

export const selection = () => ({ include: properties().optional(), exclude: properties().optional() });
export type Selection = Partial<Record<'include' | 'exclude', Properties | undefined>>;

const KEYS: Record<Signal, (keyof Properties)[]> = {
  traces: ['services', 'span_names', 'span_kinds', 'attributes', 'resources', 'libraries'],
  logs: ['log_bodies', 'log_severity_texts', 'log_severity_number', 'attributes', 'resources', 'libraries'],
  metrics: ['metric_names', 'resources'],
};

/** Why it cannot choose among the items of this signal, if it cannot. */
export function unfitFor(signal: Signal, { include, exclude }: Selection): string | undefined {
  for (const [side, keys] of Object.entries({ include, exclude })) {
    if (!keys) continue;
    const given = Object.values(KEYS)
      .flat()
      .filter((key) => Object.keys(keys[key] ?? {}).length > 0);
    const stray = given.find((key) => !KEYS[signal].includes(key));
    if (stray) return `has ${side}.${stray}, but ${signal} have no such property`;
    if (given.length === 0) return `needs one of these keys in ${side}: ${KEYS[signal].join(', ')}`;
  }
  return undefined;
}

type Test = (item: Item) => boolean;

/** Every key that is given must match. Nothing if none is. */
function matcherOf(keys: Properties | undefined, signal: Signal): Test | undefined {
  if (!keys) return undefined;
  const isAnyOf = (list: string[]) => {
    const patterns = keys.match_type === 'regexp' ? list.map(compile) : undefined;
    return (value: string) => patterns?.some((pattern) => pattern.test(value)) ?? list.includes(value);
  };
  const byText = (list: string[], read: (item: Item) => string): Test[] => {
    const matches = isAnyOf(list);
    return list.length > 0 ? [(item) => matches(read(item))] : [];
  };
  const byPairs = (list: Properties['attributes'], read: (item: Item, key: string) => Value | undefined) =>
    list.map(({ key, value }): Test => {
      if (value === undefined) return (item) => read(item, key) !== undefined;
      const wanted = fromPlain(value, true);
      if (keys.match_type === 'strict') return (item) => isSame(wanted, read(item, key));
      const matches = isAnyOf([value as string]);
      return (item) => {
        const found = read(item, key) ?? null;
        return typeof found !== 'object' && matches(attributeText(found));
      };
    });
  const ofResource = (item: Item, key: string) => resourceOf(item).attributes(1).get(key);
  const severity = keys.log_severity_number;
  const hasSeverity = (number: bigint) => (number === 0n ? severity!.match_undefined : number >= severity!.min);
  const tests = [
    ...byText(keys.services, (item) => attributeText(ofResource(item, 'service.name') ?? '<nil-service-name>')),
    ...byText(keys.span_names, (item) => memberOf(item).text(5)),
    ...byText(keys.span_kinds, (item) => KIND_SYMBOLS[Number(memberOf(item).integer(6))] ?? ''),
    ...byText(keys.log_bodies, (item) => attributeText(memberOf(item).value(5))),
    ...byText(keys.log_severity_texts, (item) => memberOf(item).text(3)),
    ...(severity ? [(item: Item) => hasSeverity(memberOf(item).integer(2))] : []),
    ...byText(keys.metric_names, (item) => memberOf(item).text(1)),
    ...keys.libraries.flatMap(({ name, version }) => [
      ...byText([name], (item) => scopeOf(item).text(1)),
      ...byText(version === undefined ? [] : [version], (item) => scopeOf(item).text(2)),
    ]),
    // The Collector accepts `resources` for metrics, and chooses them by their names alone.
    ...byPairs(signal === 'metrics' ? [] : keys.resources, ofResource),
    ...byPairs(keys.attributes, (item, key) => memberOf(item).attribute(signal === 'logs' ? 6 : 9, key)),
  ];
  return tests.length > 0 ? (item) => tests.every((test) => test(item)) : undefined;
}

/** Nothing if everything is chosen. */
export function selectorOf({ include, exclude }: Selection, signal: Signal): Test | undefined {
  const [isIn, isOut] = [matcherOf(include, signal), matcherOf(exclude, signal)];
  return (isIn ?? isOut) && ((item) => (isIn?.(item) ?? true) && !isOut?.(item));
}
