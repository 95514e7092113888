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

export const prototypeOf = (exported: unknown): object => (exported as { prototype: object }).prototype;
