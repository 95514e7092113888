// Reads the terms of a trace search as people type them.

/** Stands for the empty name, since an empty parameter is no parameter. */
export const NO_NAME = '(no name)';

const UNIT_MS: Record<string, number> = { us: 0.001, µs: 0.001, ms: 1, s: 1000, sec: 1000, m: 6e4, min: 6e4, h: 36e5 };
/** A comma or a space stands only before three digits, so that `1,5` is refused and not read as 15. */
const DURATION = /^([1-9]\d{0,2}(?:[,\s]\d{3}){1,4}|\d{0,15})(\.\d+)?\s*([a-zµ]*)$/;

/** Milliseconds, from `250`, `1,000`, `1.5s` or `2 min`. Returns undefined for other text. */
export function parseDuration(text: string): number | undefined {
  const [, whole = '', fraction = '', unit] = DURATION.exec(text.trim().toLowerCase()) ?? [];
  if (!whole && !fraction) return undefined;
  const ms = Number(whole.replace(/\D/g, '') + fraction) * UNIT_MS[unit || 'ms']!;
  // 1.1 * 1000 is a little more than 1100.
  return Number.isNaN(ms) ? undefined : Number(ms.toPrecision(15));
}

const unquoted = (text: string) => text.trim().replace(/^["'“‘](.*)["'”’]$/s, '$1');

/**
 * The key of `user.id=3`, `user.id = 3` or `user.id == "3"`, and the values that may be meant. One of them is the
 * text as it stands, since a value can have spaces or quotes of its own.
 */
export function parseAttribute(text: string): [key: string, ...values: string[]] | undefined {
  const at = text.indexOf('=');
  const key = unquoted(text.slice(0, Math.max(0, at)));
  const value = text.slice(at + 1);
  return key ? [key, ...new Set([value, value.trim(), unquoted(value.replace(/^=/, ''))])] : undefined;
}
