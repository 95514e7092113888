// The API begins an error with the name of the parameter at fault. The page speaks of the field and of what was typed.
import type { Loaded } from '../api.js';

const DURATION = 'Type milliseconds, such as 250, or a number with a unit, such as 1.5s.';
const TIME = 'Choose the range again.';

export const notAnId = (typed: string): string =>
  `${typed} is not a trace id. Paste an id, its first digits or a link to the trace.`;

const MESSAGES = new Map<string, (typed: string) => string>([
  ['attribute', (typed) => `Cannot search for ${typed}. Give an attribute a name and a value, such as user.id=42.`],
  ['min_duration_ms', (typed) => `The minimum, ${typed}, is not a duration. ${DURATION}`],
  ['max_duration_ms', (typed) => `The maximum, ${typed}, is not a duration. ${DURATION}`],
  ['trace_id', notAnId],
  ['from', (typed) => `The range cannot begin at ${typed}, which is not a time. ${TIME}`],
  ['to', (typed) => `The range cannot end at ${typed}, which is not a time. ${TIME}`],
]);

export function searchErrorText(error: string, search: string): string {
  const [, name, fault] = /^(\w+) (must|is given more)/.exec(error) ?? [];
  if (!name) return error;
  const values = new URLSearchParams(search).getAll(name);
  if (fault !== 'must') return `The search has too many filters of one kind: ${values.join(', ')}. Remove some.`;
  const typed = values.map((value) => `“${value}”`).join(' and ');
  return MESSAGES.get(name)?.(typed) ?? `The search does not understand ${typed} in this page's address. Remove it.`;
}

export const withSearchError = <T>(loaded: Loaded<T>, search: string): Loaded<T> => ({
  ...loaded,
  error: loaded.error && searchErrorText(loaded.error, search),
});
