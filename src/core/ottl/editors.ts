import type { RE2JS } from 're2js';
import { replaceAll } from './patterns.js';
import { setSemconvSpanName } from './span-name.js';
import { any, choice, constant, count, define, type Definition, flag, glob, list, map } from './signature.js';
import { optional, type Parameter, regex, target, type Target, text, texts, typed } from './signature.js';
import { asMap, asText, fail, isMap, mapValues, type Value, type ValueMap } from './values.js';

type Parameters<Args> = { [Name in keyof Args]: Parameter<Args[Name]> };

/** An editor that replaces its target with what `change` makes of it. */
function editor<Args>(
  parameters: Parameters<Args>,
  change: (value: Value, args: Args) => Value,
  check?: (args: Partial<Args>) => void,
): Definition {
  return define<Args & { target: Target }>(
    { target, ...parameters } as Parameters<Args & { target: Target }>,
    (args, item) => {
      const value = args.target.get(item);
      const changed = change(value, args);
      if (changed !== value) args.target.set(item, changed);
    },
    check,
  );
}

function keeping(value: Value, isKept: (key: string) => boolean): Value {
  const kept = [...asMap(value)].filter(([key]) => isKept(key));
  return kept.length === asMap(value).size ? value : new Map(kept);
}

const ifText = (value: Value, change: (text: string) => string) => (typeof value === 'string' ? change(value) : value);

function changingTexts(value: Value, change: (text: string) => string): Value {
  const before = asMap(value);
  const after = mapValues(before, (member) => ifText(member, change));
  for (const [key, member] of after) if (!Object.is(member, before.get(key))) return after;
  return before;
}

const replacing = {
  replacement: text,
  function: optional((node, compiler) => constant(compiler.converter(node))),
  replacement_format: optional(
    typed((value) => (/^[^%]*%s[^%]*$/.test(asText(value)) ? asText(value) : fail('expected text with one %s'))),
    '%s',
  ),
};

interface Replacing {
  readonly replacement: string;
  readonly function: ((text: string) => string) | undefined;
  readonly replacement_format: string;
}

/** The format counts only together with a function. */
function finished(part: string, { function: convert, replacement_format: format }: Replacing): string {
  return convert ? format.replace('%s', () => convert(part)) : part;
}

const byRegex = (args: Replacing & { regex_pattern: RE2JS }) => (value: string) =>
  replaceAll(args.regex_pattern, value, args.replacement, (part) => finished(part, args));

const byGlob = (args: Replacing & { pattern: RE2JS }) => (value: string) =>
  args.pattern.test(value) ? finished(args.replacement, args) : value;

/** Steps from `at` in a direction until a character begins there. */
export function characterStart(bytes: Buffer, at: number, step: 1 | -1): number {
  while (((bytes[at] ?? 0) & 0xc0) === 0x80) at += step;
  return at;
}

function flatten(value: Value, name: string, depth: number, flat: ValueMap): ValueMap {
  if (depth < 0 || !(isMap(value) || Array.isArray(value))) return flat.set(name, value);
  for (const [key, member] of value.entries()) flatten(member, name ? `${name}.${key}` : `${key}`, depth - 1, flat);
  return flat;
}

export const EDITORS: Record<string, Definition> = {
  set: define({ target, value: any }, (args, item) => args.target.set(item, args.value)),
  append: editor({ value: optional(any), values: optional(list) }, (old, { value, values = [] }) => [
    ...(Array.isArray(old) ? old : old === null ? [] : [old]),
    ...(value === undefined ? [] : [value]),
    ...values,
  ]),
  delete_key: editor({ key: text }, (value, { key }) => keeping(value, (other) => other !== key)),
  delete_matching_keys: editor({ pattern: regex }, (value, { pattern }) => keeping(value, (key) => !pattern.test(key))),
  keep_keys: editor({ keys: texts }, (value, { keys }) => keeping(value, (key) => keys.includes(key))),
  keep_matching_keys: editor({ pattern: regex }, (value, { pattern }) => keeping(value, (key) => pattern.test(key))),
  limit: editor(
    { limit: count(0), priority_keys: texts },
    (value, { limit, priority_keys: first }) => {
      let room = limit - new Set(first.filter((key) => asMap(value).has(key))).size;
      return keeping(value, (key) => first.includes(key) || room-- > 0);
    },
    ({ limit = Infinity, priority_keys: first = [] }) => {
      if (first.length > limit) fail('the limit is less than the number of priority keys');
    },
  ),
  truncate_all: editor(
    { limit: count(0), utf8_safe: optional(flag, true), truncation_marker: optional(text, '') },
    (value, { limit, utf8_safe: isSafe, truncation_marker: marker }) =>
      changingTexts(value, (whole) => {
        if (Buffer.byteLength(whole) <= limit) return whole;
        const [bytes, end] = [Buffer.from(whole), limit - Buffer.byteLength(marker)];
        return bytes.toString('utf8', 0, isSafe ? characterStart(bytes, end, -1) : end) + marker;
      }),
    ({ limit = Infinity, truncation_marker: marker = '' }) => {
      if (Buffer.byteLength(marker) > limit) fail('the marker is longer than the limit');
    },
  ),
  merge_maps: editor({ source: map, strategy: choice('insert', 'update', 'upsert') }, (value, { source, strategy }) => {
    const merged = new Map(asMap(value));
    for (const [key, member] of source)
      if (strategy !== (merged.has(key) ? 'insert' : 'update')) merged.set(key, member);
    return merged;
  }),
  flatten: editor({ prefix: optional(text, ''), depth: optional(count(1), Infinity) }, (value, { prefix, depth }) =>
    flatten(asMap(value), prefix, depth, new Map()),
  ),
  replace_pattern: editor({ regex_pattern: regex, ...replacing }, (value, args) => ifText(value, byRegex(args))),
  replace_all_patterns: editor({ mode: choice('key', 'value'), regex_pattern: regex, ...replacing }, (value, args) =>
    args.mode === 'value'
      ? changingTexts(value, byRegex(args))
      : new Map([...asMap(value)].map(([key, member]) => [byRegex(args)(key), member])),
  ),
  replace_match: editor({ pattern: glob, ...replacing }, (value, args) => ifText(value, byGlob(args))),
  replace_all_matches: editor({ pattern: glob, ...replacing }, (value, args) => changingTexts(value, byGlob(args))),
  set_semconv_span_name: setSemconvSpanName,
};
