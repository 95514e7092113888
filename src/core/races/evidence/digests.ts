import type { Parameters } from '../../sql/parameters.js';

export const DIGESTS = 'raceway.db.digests';

/** Keyed digests of what a statement returned and was sent. Each is `key:digest`, or undefined where there is none. */
export interface Digests {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly (string | undefined)[])[];
  readonly parameters: Parameters;
}

// The checks are written by hand, since a schema library would add 4 MB to each thread that runs the rules.
const isDigest = (value: unknown): value is string | null =>
  value === null || (typeof value === 'string' && value.length <= 64);
const isText = (value: unknown): value is string => typeof value === 'string';
const isListOf = <Item>(value: unknown, isItem: (item: unknown) => item is Item): value is Item[] =>
  Array.isArray(value) && value.every(isItem);
const isRow = (value: unknown): value is (string | null)[] => isListOf(value, isDigest);

/** Reads the attribute that the Node SDK and the Python hook set. Undefined for anything else. */
export function digestsIn(text: string): Digests | undefined {
  const { key, columns = [], rows = [], parameters = [] } = objectIn(text);
  if (!isText(key) || !/^[^:]{1,16}$/.test(key) || !isListOf(columns, isText) || !isListOf(rows, isRow))
    return undefined;
  if (typeof parameters !== 'object' || parameters === null) return undefined;
  const values = Object.values(parameters);
  if (!isRow(values)) return undefined;

  const keyed = (own: string | null) => (own === null ? undefined : `${key}:${own}`);
  const byName = new Map(Object.keys(parameters).map((name, at) => [name, keyed(values[at]!)]));
  const byPosition = Array.isArray(parameters) ? values.map(keyed) : [];
  return { columns, rows: rows.map((row) => row.map(keyed)), parameters: { byPosition, byName } };
}

function objectIn(json: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(json)) as Record<string, unknown>;
  } catch {
    return {};
  }
}
