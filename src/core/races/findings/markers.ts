// A row is often found by a token or a one-time code, and findings are sent to logs, chats and pull requests.
import { memoized } from '../../memo.js';
import { digest } from './ids.js';
import { looksRandom, MIN_RANDOM_LENGTH, randomPartsOf } from './random.js';

/** Each value to hide, with its marker. */
type Markers = readonly (readonly [value: string, marker: string])[];

/** The fields that name a row, a key or a lock. A finding's own `id` is too short to be taken for random. */
const NAME_FIELDS = new Set(['variable', 'id']);
/** Ids must still lead to their traces, and a command must still run. */
const KEPT_FIELD = /^(?:trace|span)_?ids?$/i;

/** What stands before the bracket of a row: its database and table. */
const TABLE = /[^\s[]+\[(?=\w+=)/g;
const SHORT_VALUE = /(?<=[[,])(\w+)=([\w-]{4,15})(?=[,\]])/g;
const ONE_TIME_COLUMN =
  /^(?:pin|nonce|(?:user|device|auth\w*|verif\w*|confirm\w*|activation|reset|recovery|backup|login|sms|otp)_?code)$/i;
/** What is left of a value where a sentence or a statement is cut short. */
const CUT = /[\w+/-]{6,}(?= ?…)|(?<=… )[\w+/-]{6,}/g;

const markersOf = memoized((name): Markers => {
  const markers: [string, string][] = [];
  for (const token of randomPartsOf(name.replace(TABLE, ' '))) {
    markers.push([token, `[REDACTED:id:${digest(token, 12)}]`]);
    // The pattern of a key may have lost only the token's digits.
    const masked = token.replace(/\d+/g, '*');
    if (masked !== token && masked.length >= MIN_RANDOM_LENGTH) markers.push([masked, '*']);
  }
  for (const [, column, value] of name.matchAll(SHORT_VALUE)) {
    // A short code gets no hash, since anyone could try all codes against it.
    if (isOneTimeCode(column!, value!)) markers.push([value!, '[REDACTED:code]']);
  }
  return markers;
});

/** A column that is called just `code` may as well hold `en-US` or `SAVE10`. */
function isOneTimeCode(column: string, value: string): boolean {
  if (!/^code$/i.test(column)) return ONE_TIME_COLUMN.test(column);
  return value.length >= 6 && (/^\d+$/.test(value) || looksRandom(value));
}

/** A variable's name as findings show it. */
export function markedName(name: string): string {
  return withMarkers({ variable: name }).variable;
}

/**
 * Replaces each random-looking value that names a row, a key or a lock, in every text of a finding or the like. A value
 * gets the same marker in every process and run. Ids of findings are made before this, and do not change.
 */
export function withMarkers<Item>(item: Item): Item {
  const markers = new Map<string, string>();
  collectMarkers(item, '', markers);
  if (markers.size === 0) return item;
  const longestFirst = [...markers].sort(([a], [b]) => b.length - a.length);
  return replaceWithin(item, longestFirst) as Item;
}

function collectMarkers(value: unknown, field: string, into: Map<string, string>): void {
  if (typeof value === 'string' && NAME_FIELDS.has(field)) for (const pair of markersOf(value)) into.set(...pair);
  // The application's own values may have a member called `id`.
  else if (typeof value === 'object' && value !== null && !field.endsWith('_value'))
    for (const [name, inner] of Object.entries(value)) collectMarkers(inner, name, into);
}

function replaceWithin(value: unknown, markers: Markers): unknown {
  if (typeof value === 'string') return replaceIn(value, markers);
  if (Array.isArray(value)) return value.map((member) => replaceWithin(member, markers));
  if (typeof value !== 'object' || value === null) return value;
  const fields = Object.entries(value).map(([name, inner]: [string, unknown]) => [
    name,
    KEPT_FIELD.test(name) ? inner : replaceWithin(inner, markers),
  ]);
  return Object.fromEntries(fields);
}

/** A short code may also be part of a date, a line number or a longer word. */
function standsAsValue(text: string, from: number, to: number): boolean {
  return /(?:= ?|['"])$/.test(text.slice(Math.max(0, from - 2), from)) && !/\w/.test(text[to] ?? '');
}

function replaceIn(text: string, markers: Markers): string {
  let result = text;
  for (const [value, marker] of markers) {
    result = result.replaceAll(value, (_, at: number, whole: string) =>
      value.length >= MIN_RANDOM_LENGTH || standsAsValue(whole, at, at + value.length) ? marker : value,
    );
  }
  if (!result.includes('…')) return result;
  return result.replace(
    CUT,
    (rest) => markers.find(([value]) => value.startsWith(rest) || value.endsWith(rest))?.[1] ?? rest,
  );
}
