import { z } from 'zod';

/** Stands in the parsed config for a key that is accepted and has no effect here. */
export class Ignored {
  constructor(readonly why: string) {}
}

export const ignored = (why: string) =>
  z
    .unknown()
    .transform(() => new Ignored(why))
    .optional();

/** Several keys that have no effect for one reason. */
export function allIgnored<const K extends string>(why: string, ...keys: K[]): Record<K, ReturnType<typeof ignored>> {
  return Object.fromEntries(keys.map((key) => [key, ignored(why)])) as Record<K, ReturnType<typeof ignored>>;
}

/** Only for keys whose effect in the Collector is on its memory or CPU, and on nothing that a peer could see. */
export const goTuning = <const K extends string>(...keys: K[]) => allIgnored("it only tunes Go's runtime", ...keys);

/**
 * A mapping with fixed keys. As in the Collector, an empty one switches its feature on, an empty value is no value, and
 * a text with commas may stand for a list.
 */
export function section<Shape extends z.ZodRawShape>(shape: Shape) {
  const entryOf = ([key, item]: [string, unknown]): [string, unknown][] => {
    if (!Object.hasOwn(shape, key) || (typeof item === 'object' && item !== null)) return [[key, item]];
    const issues = issuesWithNull(shape[key]!);
    if (item === null) return issues.some(({ code }) => code !== 'custom') ? [] : [[key, item]];
    const isList = issues.some((issue) => issue.code === 'invalid_type' && issue.expected === 'array');
    const written = isList ? text.safeParse(item).data : undefined;
    return [[key, written === undefined ? item : written.split(',').filter(Boolean)]];
  };
  const prepare = (value: unknown) =>
    isMapping(value) ? Object.fromEntries(Object.entries(value).flatMap(entryOf)) : value === null ? {} : value;
  // The message of an unknown key carries the known ones, from which the report picks the nearest.
  const error = (issue: { code?: string }) =>
    issue.code === 'unrecognized_keys' ? Object.keys(shape).join(' ') : undefined;
  return z.preprocess(prepare, z.strictObject(shape, { error }));
}

/** They tell what a schema takes, through any wrappers. */
function issuesWithNull(schema: z.core.$ZodType): z.core.$ZodIssue[] {
  return (z.safeParse(schema, null).error?.issues ?? []).filter(({ path }) => path.length === 0);
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The text that a substituted list or mapping was read from. A password such as `[a]` only looks like a list. */
export const SUBSTITUTED_TEXT = new WeakMap<object, string>();

export const text = z.preprocess(
  (value) =>
    typeof value === 'number' || typeof value === 'boolean'
      ? String(value)
      : (SUBSTITUTED_TEXT.get(value as object) ?? value),
  z.string(),
);

const FLAGS = new Map<string, boolean>([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);

export const flag = z.preprocess(
  (value) => (typeof value === 'string' ? (FLAGS.get(value.toLowerCase()) ?? value) : value),
  z.boolean(),
);

/** A flag of which the bridge always has one value. The other has no effect. */
export const always = (value: boolean, why: string) =>
  flag.transform((given) => (given === value ? given : new Ignored(why))).optional();

/** A section that `enabled: false` switches off, as if it were not there. */
export function switchable<Shape extends z.ZodRawShape>(shape: Shape) {
  return section({ ...shape, enabled: flag.default(true) })
    .transform((keys) => ((keys as { enabled: boolean }).enabled ? keys : undefined))
    .optional();
}

/** Text counts too, since that is what an environment variable gives. */
export function amount(min: number, max = Number.MAX_SAFE_INTEGER) {
  const fromText = (value: unknown) =>
    typeof value === 'string' && /^[+-]?[\d_]*\.?\d+(e[+-]?\d+)?$/i.test(value)
      ? Number(value.replaceAll('_', ''))
      : value;
  return z.preprocess(fromText, z.number().min(min, `must be at least ${min}`).max(max, `must be at most ${max}`));
}

export const whole = (min: number, max?: number) => amount(min, max).refine(Number.isInteger, 'must be a whole number');

const UNITS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };
const TERM = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h|d)/g;

/** Go's notation, with `d` for days besides, in milliseconds. */
export function parseDuration(value: string): number | undefined {
  if (value === '0') return 0;
  if (value === '' || value.replace(TERM, '') !== '') return undefined;
  return [...value.matchAll(TERM)].reduce((sum, [, number, unit]) => sum + Number(number) * UNITS[unit!]!, 0);
}

export const duration = text.transform((value, context) => {
  return (
    parseDuration(value.trim()) ??
    reportError(context, `must be a duration with a unit, such as 500ms, 7s or 72h, not "${value}"`)
  );
});

/** A duration that a timer can wait for. */
export const delay = duration.refine((ms) => ms <= 24 * 864e5, 'must be at most 24d');

export function oneOf<const T extends string>(...values: [T, ...T[]]) {
  return z.preprocess((value) => (typeof value === 'string' ? value.toLowerCase() : value), z.enum(values));
}

/** Reports an error from inside a transform. */
export function reportError(context: z.RefinementCtx, message: string, ...path: PropertyKey[]): never {
  context.addIssue({ code: 'custom', message, path });
  return z.NEVER;
}

export const MIB = 2 ** 20;
