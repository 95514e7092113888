import { hash } from 'node:crypto';
import { parseDuration, toBytes, toDouble, toFlag, toInteger, toText } from './conversions.js';
import { characterStart } from './editors.js';
import { specialAsText } from './go-text.js';
import { spanOf } from './items.js';
import { isEqual } from './operators.js';
import { idOf } from './paths.js';
import { namedGroups } from './patterns.js';
import { any, choice, count, define, type Definition, flag, list, map, optional } from './signature.js';
import { regex, text, typed } from './signature.js';
import { asSpecial, asText, fail, fromPlain, int64, isMap, mismatch, Special, typeOf, type Value } from './values.js';

/** A converter of one argument. With a constant, it is done at the start. */
const unary = (convert: (value: Value) => Value, name = 'target') =>
  define({ [name]: typed(convert) }, (args) => args[name]);

/** Nil stays nil. */
const cast = (type: string, convert: (value: Value) => Value | undefined) =>
  unary((value) => (value === null ? null : (convert(value) ?? fail(`cannot make ${type} of ${typeOf(value)}`))));

const is = (type: string) => unary((value) => typeOf(value) === type);
const digest = (algorithm: string) => (value: string) => hash(algorithm, value);

/** Go maps each character to one character, so `ß` stays as it is. */
const eachCharacter = (change: (character: string) => string) => (value: string) =>
  value.replace(/[ -~]+|./gsu, (part) => {
    const changed = change(part);
    return changed.length === part.length ? changed : part;
  });

const WORD_BREAK = /(?<=[A-Z])(?=[A-Z][a-z]|\d)|(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])|[ .-]/g;

const CASES = {
  lower: eachCharacter((part) => part.toLowerCase()),
  upper: eachCharacter((part) => part.toUpperCase()),
  snake: (value: string) =>
    value
      .trim()
      .replace(WORD_BREAK, '_')
      .replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  camel: (value: string) =>
    value
      .trim()
      .replace(/(?<=[A-Z])[A-Z]/g, (letter) => letter.toLowerCase())
      .replace(/(?<=^|[\d_ .-])[a-z]/g, (letter) => letter.toUpperCase())
      .replace(/[^A-Za-z\d]/g, ''),
};

/** These may also be passed by name to the editors that replace. */
export const TEXT_CONVERTERS: Record<string, (text: string) => string> = {
  SHA1: digest('sha1'),
  SHA256: digest('sha256'),
  SHA512: digest('sha512'),
  MD5: digest('md5'),
  ToLowerCase: CASES.lower,
  ToUpperCase: CASES.upper,
  ToSnakeCase: CASES.snake,
  ToCamelCase: CASES.camel,
};

export function fnv1a(bytes: Buffer, start = 0xcbf29ce484222325n): bigint {
  return bytes.reduce((sum, byte) => BigInt.asUintN(64, (sum ^ BigInt(byte)) * 0x100000001b3n), start);
}

function lengthOf(value: Value): bigint {
  if (value instanceof Special && value.type === 'a list of records') return value.value;
  if (typeof value === 'string' || Buffer.isBuffer(value)) return BigInt(Buffer.byteLength(value));
  return BigInt(
    isMap(value) ? value.size : Array.isArray(value) ? value.length : mismatch('text, a list or a map', value),
  );
}

function parseJson(value: Value): Value {
  const source = asText(value);
  let parsed: unknown;
  try {
    parsed = JSON.parse(source);
  } catch {
    // Its own message would quote the text.
  }
  return typeof parsed === 'object' && parsed ? fromPlain(parsed) : fail('expected a JSON object or array');
}

function trim(value: string, unwanted: string): string {
  const characters = Array.from(value);
  const isKept = (character: string) => !unwanted.includes(character);
  return characters.slice(characters.findIndex(isKept), characters.findLastIndex(isKept) + 1).join('');
}

const VERB = /%(?:[%sdv]|(?:\.(\d{1,2}))?f)/g;

function format(template: string, values: Value[]): string {
  let at = 0;
  return template.replace(VERB, (verb, digits?: string) => {
    if (verb === '%%') return '%';
    const value = values[at++] ?? null;
    const printed = value instanceof Special && /[sv]/.test(verb) ? specialAsText(value) : undefined;
    if (printed !== undefined) return printed;
    if (verb === '%v' && (typeof value !== 'object' || value === null)) return toText(value) ?? '<nil>';
    const wanted = verb === '%d' ? 'an integer' : verb.endsWith('f') ? 'a double' : 'text';
    if (typeOf(value) !== wanted) mismatch(`${wanted} for ${verb}`, value);
    return typeof value === 'number' ? value.toFixed(Number(digits ?? 6)) : toText(value)!;
  });
}

const id = (type: 'a span id' | 'a trace id', size: number) =>
  unary((value) => {
    const bytes = toBytes(value);
    return idOf(type, bytes.toString(bytes.length === size ? 'hex' : 'latin1'));
  });

const wholeUnits = (nanos: bigint) => unary((value) => asSpecial('a duration')(value) / nanos, 'duration');
const sinceEpoch = (nanos: bigint) => unary((value) => asSpecial('a time')(value) / nanos, 'time');
const units = (nanos: bigint) =>
  unary((value) => {
    const duration = asSpecial('a duration')(value);
    return Number(duration / nanos) + Number(duration % nanos) / Number(nanos);
  }, 'duration');

export const CONVERTERS: Record<string, Definition> = {
  IsMatch: define(
    { target: typed(toText), pattern: regex },
    ({ target, pattern }) => target !== undefined && pattern.test(target),
  ),
  IsRootSpan: { context: 'span', ...define({}, (_, item) => /^0*$/.test(spanOf(item).hex(4))) },
  IsString: is('text'),
  IsInt: is('an integer'),
  IsDouble: is('a double'),
  IsBool: is('a boolean'),
  IsMap: is('a map'),
  IsList: unary((value) => typeOf(value).startsWith('a list')),
  HasPrefix: define({ target: text, prefix: text }, ({ target, prefix }) => target.startsWith(prefix)),
  HasSuffix: define({ target: text, suffix: text }, ({ target, suffix }) => target.endsWith(suffix)),
  ContainsValue: define({ target: list, item: any }, ({ target, item }) =>
    target.some((value) => isEqual(value, item)),
  ),

  String: cast('text', toText),
  Int: cast('an integer', toInteger),
  Double: cast('a double', toDouble),
  Bool: cast('a boolean', toFlag),
  Hex: unary((value) => toBytes(value).toString('hex')),
  SpanID: id('a span id', 8),
  TraceID: id('a trace id', 16),

  ...Object.fromEntries(
    Object.entries(TEXT_CONVERTERS).map(([name, convert]) => [name, unary((value) => convert(asText(value)))]),
  ),
  FNV: unary((value) => int64(fnv1a(Buffer.from(asText(value))))),
  ConvertCase: define({ target: text, to_case: choice('lower', 'upper', 'snake', 'camel') }, (args) =>
    CASES[args.to_case](args.target),
  ),
  Concat: define({ vals: list, delimiter: text }, ({ vals, delimiter }) =>
    vals.map((value) => toText(value) ?? '<nil>').join(delimiter),
  ),
  Format: define(
    { format: text, vals: list },
    (args) => format(args.format, args.vals),
    (args) => {
      const [other] = /%.{0,3}/.exec(args.format?.replace(VERB, '') ?? '') ?? [];
      if (other) fail(`only %s, %d, %v, %f, %.2f and %% are supported, not ${other}`);
    },
  ),
  Split: define({ target: text, delimiter: text }, ({ target, delimiter }) =>
    delimiter === '' ? Array.from(target) : target.split(delimiter),
  ),
  Substring: define(
    { target: text, start: count(0), length: count(1), utf8_safe: optional(flag, false) },
    ({ target, start, length, utf8_safe: isSafe }) => {
      const [bytes, end] = [Buffer.from(target), start + length];
      if (end > bytes.length) fail('the range ends after the text');
      if (!isSafe) return bytes.toString('utf8', start, end);
      return bytes.toString('utf8', characterStart(bytes, start, 1), characterStart(bytes, end, -1));
    },
  ),
  Trim: define({ target: text, replacement: optional(text, ' ') }, (args) => trim(args.target, args.replacement)),
  TrimPrefix: define({ target: text, prefix: text }, ({ target, prefix }) =>
    target.startsWith(prefix) ? target.slice(prefix.length) : target,
  ),
  TrimSuffix: define({ target: text, suffix: text }, ({ target, suffix }) =>
    target.endsWith(suffix) ? target.slice(0, target.length - suffix.length) : target,
  ),
  ExtractPatterns: define(
    { target: text, pattern: regex },
    ({ target, pattern }) => new Map(namedGroups(pattern, target)),
    ({ pattern }) => {
      if (pattern && Object.keys(pattern.namedGroups()).length === 0)
        fail('the pattern needs a group such as (?P<name>.+)');
    },
  ),
  ParseJSON: unary(parseJson),

  Len: unary(lengthOf),
  Keys: define({ target: map }, ({ target }) => [...target.keys()]),
  Values: define({ target: map }, ({ target }) => [...target.values()]),
  Coalesce: define({ values: list }, ({ values }) => values.find((value) => value !== null) ?? null),

  Duration: unary((value) => new Special('a duration', parseDuration(asText(value))), 'duration'),
  Nanoseconds: wholeUnits(1n),
  Microseconds: wholeUnits(1000n),
  Milliseconds: wholeUnits(10n ** 6n),
  Seconds: units(10n ** 9n),
  Minutes: units(60n * 10n ** 9n),
  Hours: units(3600n * 10n ** 9n),
  UnixNano: sinceEpoch(1n),
  UnixMicro: sinceEpoch(1000n),
  UnixMilli: sinceEpoch(10n ** 6n),
  UnixSeconds: sinceEpoch(10n ** 9n),
};
