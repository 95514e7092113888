import { append } from '../../../core/multimap.js';
import type { Row, State } from './state.js';

export interface TableChange {
  readonly added: readonly Row[];
  readonly removed: readonly Row[];
  readonly updated: readonly { readonly before: Row; readonly after: Row }[];
}

/** What happened between two states, by table. Runs are compared by this, so that they need not start alike. */
export type Change = ReadonlyMap<string, TableChange>;

/** Rows without a key are matched each with each. */
const MAX_UNKEYED_PAIRS = 250_000;

export function changeBetween(before: State, after: State): Change {
  const tables = new Set([...before.keys(), ...after.keys()]);
  return new Map([...tables].map((table) => [table, tableChange(before.get(table) ?? [], after.get(table) ?? [])]));
}

export function columnsChanged({ before, after }: TableChange['updated'][number]): string[] {
  const columns = new Set([...Object.keys(before.cells), ...Object.keys(after.cells)]);
  return [...columns].filter((column) => before.cells[column] !== after.cells[column]);
}

function tableChange(before: readonly Row[], after: readonly Row[]): TableChange {
  const textOf = ({ key, cells }: Row) => JSON.stringify([key, cells]);
  const unchanged = pair(before, after, textOf);
  const keyed = pair(unchanged.gone, unchanged.come, ({ key }) => key);
  const [removed, added, updated] = [keyed.gone, [] as Row[], keyed.pairs];
  const mayMatch = removed.length * keyed.come.length <= MAX_UNKEYED_PAIRS;
  for (const row of keyed.come) {
    const at = mayMatch && row.key === undefined ? mostAlike(row, removed) : -1;
    if (at < 0) added.push(row);
    else updated.push({ before: removed.splice(at, 1)[0]!, after: row });
  }
  return { added, removed, updated };
}

/** Pairs the rows that have the same name. */
function pair(before: readonly Row[], after: readonly Row[], nameOf: (row: Row) => string | undefined) {
  const waiting = new Map<string | undefined, Row[]>();
  for (const row of before) append(waiting, nameOf(row), row);
  const [pairs, come] = [[] as { before: Row; after: Row }[], [] as Row[]];
  for (const row of after) {
    const name = nameOf(row);
    const match = name === undefined ? undefined : waiting.get(name)?.pop();
    if (match) pairs.push({ before: match, after: row });
    else come.push(row);
  }
  return { pairs, come, gone: [...waiting.values()].flat() };
}

function mostAlike(after: Row, candidates: readonly Row[]): number {
  const distances = candidates.map((before) =>
    before.key === undefined ? columnsChanged({ before, after }).length : Infinity,
  );
  const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
  return least === Infinity ? -1 : distances.indexOf(least);
}
