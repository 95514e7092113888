export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Replaces a method. It bears none of OpenTelemetry's marks, so an instrumentation wraps it and never removes it. */
export function wrap<Self>(
  owner: object,
  name: string,
  around: (original: Method, self: Self, args: unknown[]) => unknown,
): void {
  const methods = owner as Record<string, Method | undefined>;
  const original = methods[name];
  if (typeof original !== 'function') return;
  methods[name] = function (...args) {
    return around(original, this as Self, args);
  };
}

const overrides = new WeakSet<Method>();

/**
 * As `wrap`, for the objects of a native module. Their inherited methods may be read-only, and Jest shares their classes
 * between test files, so a method that is replaced already is left alone.
 */
export function override<Self>(
  owner: object,
  name: string,
  around: (original: Method, self: Self, args: unknown[]) => unknown,
): void {
  const original = (owner as Record<string, Method | undefined>)[name];
  if (typeof original !== 'function' || overrides.has(original)) return;
  const value: Method = function (...args) {
    return around(original, this as Self, args);
  };
  overrides.add(value);
  Object.defineProperty(owner, name, { value, writable: true, configurable: true });
}

export const prototypeOf = (exported: unknown): object => (exported as { prototype: object }).prototype;
