import { callerOf, type Entry } from './location.js';
import { record } from './record.js';
import { targets, toAttribute } from './values.js';

export interface AccessOptions {
  /** `instance`: the variable lives in this process, so another process's variable of that name is another variable. */
  readonly scope?: 'global' | 'instance';
  /** By default, the caller's `file:line`. */
  readonly location?: string;
}

function track(
  entry: Entry,
  access: string,
  variable: string,
  oldValue: unknown,
  newValue: unknown,
  options?: AccessOptions,
): void {
  record('raceway.state', () => ({
    'raceway.variable': String(variable).slice(0, 1024),
    'raceway.access': access,
    'raceway.old_value': toAttribute(oldValue),
    'raceway.new_value': toAttribute(newValue),
    'raceway.location': options?.location ?? callerOf(entry),
    'raceway.scope': options?.scope === 'instance' ? 'instance' : undefined,
  }));
}

/** Records that `variable` was read as `value`, and returns that. */
export function trackRead<T>(variable: string, value: T, options?: AccessOptions): T {
  track(trackRead, 'Read', variable, undefined, value, options);
  return value;
}

/** Records that `variable` went from `oldValue` to `newValue`, and returns the new one. */
export function trackWrite<T>(variable: string, oldValue: unknown, newValue: T, options?: AccessOptions): T {
  track(trackWrite, 'Write', variable, oldValue, newValue, options);
  return newValue;
}

export interface AtomicOptions extends AccessOptions {
  /** By default `update`: a read and a write in one step. */
  readonly operation?: 'read' | 'write' | 'update';
}

/** Records an atomic access. Two of these never race with each other. */
export function trackAtomic<T>(variable: string, oldValue: unknown, newValue: T, options?: AtomicOptions): T {
  const access =
    options?.operation === 'read' ? 'AtomicRead' : options?.operation === 'write' ? 'AtomicWrite' : 'AtomicRMW';
  track(trackAtomic, access, variable, oldValue, newValue, options);
  return newValue;
}

const isData = (value: unknown): value is object =>
  typeof value === 'object' &&
  value !== null &&
  (Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value) as object));

/**
 * A proxy that records reads and writes of an object's fields as `name.field`, and of the plain objects and arrays
 * within it. Its scope is `instance` unless you say otherwise.
 */
export function trackObject<T extends object>(name: string, object: T, options: AccessOptions = {}): T {
  if (Object(object) !== object) return object;
  const settings = { scope: 'instance' as const, ...options };
  const children = new Map<string, object>();
  const handler: Required<Pick<ProxyHandler<T>, 'get' | 'set' | 'deleteProperty'>> = {
    get: function get(target, key) {
      const value: unknown = Reflect.get(target, key);
      // A proxy must give a frozen field back as it is.
      const { writable, configurable } = Object.getOwnPropertyDescriptor(target, key) ?? { writable: true };
      const isFixed = writable === false && !configurable;
      // A Map, or a class with private fields, works only on itself.
      if (typeof value === 'function')
        return isData(target) || isFixed || key === 'constructor' ? value : (value.bind(target) as unknown);
      if (typeof key === 'symbol' || key === 'then' || key === 'toJSON') return value;
      if (isFixed || !isData(value)) {
        track(get, 'Read', `${name}.${key}`, undefined, value, settings);
        return value;
      }
      let child = children.get(key);
      if (!child || targets.get(child) !== value)
        children.set(key, (child = trackObject(`${name}.${key}`, value, settings)));
      return child;
    },
    set: function set(target, key, given: unknown) {
      const value = targets.get(given as object) ?? given;
      const before: unknown = Object.getOwnPropertyDescriptor(target, key)?.value;
      const isDone = Reflect.set(target, key, value);
      if (isDone && typeof key === 'string') track(set, 'Write', `${name}.${key}`, before, value, settings);
      if (typeof key === 'string') children.delete(key);
      return isDone;
    },
    deleteProperty: function remove(target, key) {
      const before: unknown = Object.getOwnPropertyDescriptor(target, key)?.value;
      const isDone = Reflect.deleteProperty(target, key);
      if (isDone && typeof key === 'string') track(remove, 'Write', `${name}.${key}`, before, undefined, settings);
      if (typeof key === 'string') children.delete(key);
      return isDone;
    },
  };
  const proxy = new Proxy(object, handler);
  targets.set(proxy, object);
  return proxy;
}
