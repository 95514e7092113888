import { createHash } from 'node:crypto';
import { types } from 'node:util';
import type { Plain } from '../core/snapshots/model.js';

export interface Bounds {
  readonly depth: number;
  readonly stringLength: number;
  readonly members: number;
  /** Values in all. */
  readonly total: number;
  /** The only keys to take of an object, where not all are wanted. */
  readonly keysOf?: (object: object) => string[] | undefined;
}

/** What each of our own proxies stands for, so that looking at one is not an access. */
export const targets = new WeakMap<object, object>();

/** A bounded copy that JSON can hold. It runs none of the application's code: no getter, no toJSON, no proxy trap. */
export function toPlain(root: unknown, bounds: Bounds): Plain {
  let budget = bounds.total;
  const path = new Set<object>();

  function copy(value: unknown, depth: number): Plain {
    budget--;
    if (typeof value === 'string')
      return value.length > bounds.stringLength ? `${value.slice(0, bounds.stringLength)}…` : value;
    if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
    if (typeof value === 'boolean' || value === null) return value;
    if (typeof value === 'bigint') return copy(String(value), depth);
    if (typeof value === 'symbol') return value.toString();
    if (typeof value !== 'object') return value === undefined ? '[undefined]' : '[function]';

    const object = targets.get(value) ?? value;
    if (types.isProxy(object)) return '[proxy]';
    if (types.isDate(object))
      return Number.isNaN(Date.prototype.getTime.call(object))
        ? '[invalid date]'
        : Date.prototype.toISOString.call(object);
    if (ArrayBuffer.isView(object) || types.isAnyArrayBuffer(object)) return '[bytes]';
    if (path.has(object)) return '[circular]';
    if (depth >= bounds.depth) return Array.isArray(object) ? '[array]' : '[object]';

    path.add(object);
    const members: [string, Plain][] = [];
    for (const [key, member] of membersOf(object, bounds.keysOf?.(object))) {
      const isFull = members.length >= bounds.members || budget <= 0;
      members.push(isFull ? ['…', '[more]'] : [key.slice(0, bounds.stringLength), copy(member, depth + 1)]);
      if (isFull) break;
    }
    path.delete(object);
    return Array.isArray(object) || types.isSet(object)
      ? members.map(([, member]) => member)
      : Object.fromEntries(members);
  }
  return copy(root, 0);
}

function* membersOf(object: object, keys: string[] | undefined): Generator<[string, unknown]> {
  const own = (key: string): [string, unknown] => {
    const descriptor = Object.getOwnPropertyDescriptor(object, key);
    return [key, descriptor && !('value' in descriptor) ? '[getter]' : descriptor?.value];
  };
  if (keys) yield* keys.map(own);
  else if (types.isMap(object)) {
    let index = 0;
    for (const [key, member] of Map.prototype.entries.call(object)) {
      yield [Object(key) === key ? `[key ${index++}]` : String(key), member];
    }
  } else if (types.isSet(object)) for (const member of Set.prototype.values.call(object)) yield ['', member];
  else if (Array.isArray(object)) for (let index = 0; index < object.length; index++) yield own(String(index));
  else
    for (const key of types.isNativeError(object) ? ['message', ...Object.keys(object)] : Object.keys(object))
      yield own(key);
}

const ACCESS_BOUNDS: Bounds = { depth: 3, stringLength: 256, members: 32, total: 128 };
const MAX_TEXT = 1000;

/** A value as an attribute. Values prove races, so two that are cut must still differ. */
export function toAttribute(value: unknown): string | number | boolean | undefined {
  if (value === undefined || typeof value === 'boolean' || (typeof value === 'number' && Number.isFinite(value)))
    return value;
  const plain = typeof value === 'string' ? value : toPlain(value, ACCESS_BOUNDS);
  const text = typeof plain === 'string' ? plain : JSON.stringify(plain);
  return text.length <= MAX_TEXT
    ? text
    : `${text.slice(0, MAX_TEXT)}…#${createHash('sha256').update(text).digest('hex').slice(0, 12)}`;
}
