import { type Change, columnsChanged, type TableChange } from './changes.js';
import { type Cell, dotted, maskRandomIds, OBSERVED, type Row } from './state.js';

/** One thing that requests change: the number of a table's rows, or the values in one of its columns. */
export interface Measure {
  readonly table: string;
  readonly column?: string | undefined;
}

/** For each row that changed, how far its number moved, or else its new value. Sorted, so that order is of no account. */
export type Reading = readonly (number | string)[];

const NO_CHANGE: TableChange = { added: [], removed: [], updated: [] };

export const changeOf = (change: Change, table: string): TableChange => change.get(table) ?? NO_CHANGE;

export const nameOf = ({ table, column }: Measure): string => dotted(table, column ?? '');

export const idOf = ({ table, column }: Measure): string => JSON.stringify([table, column]);

/** Which key the database gave out last depends on the order of the requests, and on attempts that were rolled back. */
export const holdsKeys = (column: string): boolean => /(^|[_.])(id|ID|pk|uuid)$|[a-z]I[dD]$/.test(column);

/** The measures that a change has moved. */
export function measuresIn(change: Change): Measure[] {
  return [...change].flatMap(([table, { added, removed, updated }]) => [
    ...(added.length + removed.length === 0 ? [] : [{ table }]),
    ...[...new Set(updated.flatMap(columnsChanged))].map((column) => ({ table, column })),
  ]);
}

/** The cells of a column that are new or have changed. */
export function cellsOf(change: Change, table: string, column: string): { row: Row; before?: Cell; after: Cell }[] {
  const { added, updated } = changeOf(change, table);
  return [
    ...updated.map(({ before, after }) => ({
      row: after,
      before: before.cells[column] ?? null,
      after: after.cells[column] ?? null,
    })),
    ...added.map((row) => ({ row, before: undefined, after: row.cells[column] ?? null })),
  ].filter(({ before, after }) => (before ?? null) !== after);
}

export function read(change: Change, { table, column }: Measure): Reading {
  if (column === undefined) {
    const { added, removed } = changeOf(change, table);
    return [added.length - removed.length];
  }
  const entries = cellsOf(change, table, column).map(({ before, after }) => {
    if (after !== null && holdsKeys(column)) return 'a key';
    return typeof after === 'number'
      ? rounded(after - (typeof before === 'number' ? before : 0))
      : maskRandomIds(JSON.stringify(after));
  });
  const numbers = entries.filter((entry) => typeof entry === 'number').sort((a, b) => a - b);
  return [...numbers, ...entries.filter((entry) => typeof entry === 'string').sort()];
}

/** Sums of decimal fractions differ in their last digits with the order of the terms. */
export const rounded = (number: number): number => Math.round(number * 1e6) / 1e6 + 0;

export const isSame = (a: Reading, b: Reading): boolean =>
  a.length === b.length && a.every((entry, at) => entry === b[at]);

export const distinctMeasures = (measures: readonly Measure[]): Measure[] => [
  ...new Map(measures.map(({ table, column }) => [idOf({ table, column }), { table, column }])).values(),
];

/** Such as `accounts.credit` or `the rows of orders`. */
export const measureText = (measure: Measure): string =>
  measure.column === undefined ? `the rows of ${measure.table || 'the output'}` : nameOf(measure);

/** For a person, such as `accounts.credit = 180`. `asMoves` is for a column that does not start alike in every run. */
export function describe(change: Change, measure: Measure, asMoves: boolean, show: (cell: Cell) => string): string {
  const { table, column } = measure;
  if (column === undefined) {
    const count = read(change, measure)[0] as number;
    const name = table === OBSERVED ? 'the output' : table;
    if (count === 0 && changeOf(change, table).added.length > 0) return `as many rows as before in ${name}`;
    const rows = `${Math.abs(count) || 'no'} ${count < 0 ? 'fewer' : 'new'} ${Math.abs(count) === 1 ? 'row' : 'rows'}`;
    return `${rows} in ${name}`;
  }
  const cells = cellsOf(change, table, column);
  if (cells.length === 0) return `${nameOf(measure)} unchanged`;
  const counts = new Map<string, number>();
  for (const { before, after } of cells) {
    const isMove = asMoves && typeof after === 'number' && typeof before === 'number';
    const text = isMove
      ? `${show(rounded(Math.abs(after - before)))} ${after > before ? 'higher' : 'lower'}`
      : show(after);
    counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  const values = [...counts].map(([text, count]) => (count > 1 ? `${text} in ${count} rows` : text));
  return `${nameOf(measure)} ${asMoves ? '' : '= '}${listed(values)}`;
}

export function listed(values: readonly string[]): string {
  return values.length > 8 ? `${values.slice(0, 8).join(', ')} and ${values.length - 8} more` : values.join(', ');
}
