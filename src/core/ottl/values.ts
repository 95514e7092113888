/** An expression that cannot be used, or that fails on one item. Its message names types, never the data. */
export class OttlError extends Error {}

export function fail(message: string): never {
  throw new OttlError(message);
}

/** What no attribute can hold. Times and durations are in nanoseconds; of events and links only the count is known. */
export class Special {
  constructor(
    readonly type: 'a time' | 'a duration' | 'a span id' | 'a trace id' | 'a list of records',
    readonly value: bigint,
  ) {}
}

/** An integer is a bigint and a double is a number. Lists and maps within a value are never changed, only replaced. */
export type Value = null | boolean | bigint | number | string | Buffer | Special | Value[] | ValueMap;
export type ValueMap = Map<string, Value>;

export const isMap = (value: Value | undefined): value is ValueMap => value instanceof Map;
export const int64 = (value: bigint): bigint => BigInt.asIntN(64, value);

const PRIMITIVES: Record<string, string> = {
  string: 'text',
  bigint: 'an integer',
  number: 'a double',
  boolean: 'a boolean',
};

export function typeOf(value: Value): string {
  if (value === null) return 'nil';
  if (value instanceof Special) return value.type;
  return PRIMITIVES[typeof value] ?? (isMap(value) ? 'a map' : Array.isArray(value) ? 'a list' : 'bytes');
}

export const mismatch = (wanted: string, value: Value): never => fail(`expected ${wanted}, but got ${typeOf(value)}`);

export const asText = (value: Value): string => (typeof value === 'string' ? value : mismatch('text', value));
export const asInteger = (value: Value): bigint => (typeof value === 'bigint' ? value : mismatch('an integer', value));
export const asFlag = (value: Value): boolean => (typeof value === 'boolean' ? value : mismatch('a boolean', value));
export const asMap = (value: Value): ValueMap => (isMap(value) ? value : mismatch('a map', value));
export const asList = (value: Value): Value[] => (Array.isArray(value) ? value : mismatch('a list', value));

export function asSpecial(type: Special['type']): (value: Value) => bigint {
  return (value) => (value instanceof Special && value.type === type ? value.value : mismatch(type, value));
}

/** The bridge refuses a span whose values are nested deeper. */
export const MAX_NESTING = 64;

export function checkNesting(depth: number): void {
  if (depth > MAX_NESTING) fail(`a value is nested more than ${MAX_NESTING} deep`);
}

/** A copy that may be kept in an attribute, `depth` levels beneath its key. */
export function storable(value: Value, depth = 0): Value {
  checkNesting(depth);
  if (value instanceof Special) fail(`an attribute cannot hold ${value.type}`);
  if (Array.isArray(value)) return value.map((item) => storable(item, depth + 1));
  return isMap(value) ? mapValues(value, (item) => storable(item, depth + 1)) : value;
}

export function mapValues(map: ValueMap, change: (value: Value) => Value): ValueMap {
  const changed: ValueMap = new Map();
  for (const [key, value] of map) changed.set(key, change(value));
  return changed;
}

/** From parsed JSON, in which every number is a double, or with `integers` from a config. */
export function fromPlain(plain: unknown, integers = false, depth = 0): Value {
  checkNesting(depth);
  if (typeof plain === 'number' && integers && Number.isSafeInteger(plain)) return BigInt(plain);
  if (typeof plain !== 'object' || plain === null) return plain as Value;
  if (Array.isArray(plain)) return plain.map((item) => fromPlain(item, integers, depth + 1));
  return new Map(Object.entries(plain).map(([key, item]) => [key, fromPlain(item, integers, depth + 1)]));
}
