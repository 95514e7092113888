import { compareText } from './conversions.js';
import { fail, int64, isMap, Special, typeOf, type Value } from './values.js';

const isNumeric = (value: Value) => typeof value === 'bigint' || typeof value === 'number';
const sign = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : a === b ? 0 : NaN);

/** Negative, zero or positive; NaN where the two have no order. */
function order(a: Value, b: Value): number {
  if (isNumeric(a) && isNumeric(b)) return typeof a === typeof b ? sign(a, b) : sign(Number(a), Number(b));
  if (typeOf(a) !== typeOf(b)) return NaN;
  if (typeof a === 'string') return compareText(a, b as string);
  if (Buffer.isBuffer(a)) return Buffer.compare(a, b as Buffer);
  if (a instanceof Special) return sign(a.value, (b as Special).value);
  return a === null || typeof a === 'boolean' ? sign(a, b) : NaN;
}

/** Equal and of one type, at every depth. */
export function isSame(a: Value, b: Value | undefined): boolean {
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  if (isMap(a)) return isMap(b) && a.size === b.size && [...a].every(([key, item]) => isSame(item, b.get(key)));
  return typeof a === 'object' ? b !== undefined && order(a, b) === 0 : a === b;
}

/** Values of different types are unequal, apart from an integer and a double. */
export const isEqual = (a: Value, b: Value): boolean => (isNumeric(a) ? order(a, b) === 0 : isSame(a, b));

export const COMPARISONS: Record<string, (a: Value, b: Value) => boolean> = {
  '==': isEqual,
  '!=': (a, b) => !isEqual(a, b),
  '<': (a, b) => order(a, b) < 0,
  '<=': (a, b) => order(a, b) <= 0,
  '>': (a, b) => order(a, b) > 0,
  '>=': (a, b) => order(a, b) >= 0,
};

const TIME_RESULTS: Record<string, Special['type']> = {
  'a time - a time': 'a duration',
  'a time + a duration': 'a time',
  'a time - a duration': 'a time',
  'a duration + a time': 'a time',
  'a duration + a duration': 'a duration',
  'a duration - a duration': 'a duration',
};

export function calculate(operator: string, a: Value, b: Value): Value {
  if (isNumeric(a) && isNumeric(b)) {
    if (operator === '/' && Number(b) === 0) fail('cannot divide by zero');
    if (typeof a === 'bigint' && typeof b === 'bigint')
      return int64(operator === '+' ? a + b : operator === '-' ? a - b : operator === '*' ? a * b : a / b);
    const [x, y] = [Number(a), Number(b)];
    return operator === '+' ? x + y : operator === '-' ? x - y : operator === '*' ? x * y : x / y;
  }
  const operation = `${typeOf(a)} ${operator} ${typeOf(b)}`;
  const type = TIME_RESULTS[operation] ?? fail(`cannot calculate ${operation}`);
  return new Special(type, calculate(operator, (a as Special).value, (b as Special).value) as bigint);
}
