import type { Change } from './changes.js';
import { cellsOf, changeOf, type Measure } from './measures.js';
import { type Cell, isMasked } from './state.js';

const valuesOf = (change: Change, table: string, column: string): Cell[] =>
  changeOf(change, table).added.map(({ cells }) => cells[column] ?? null);

/** How many of a burst's new rows are of a sort that no serial run adds, such as the record of a conflict. */
export function unfamiliarRows(table: string, runs: readonly { changes: readonly Change[] }[], burst: Change): number {
  const [model, ...others] = runs.flatMap(({ changes }) => changes.flatMap((one) => changeOf(one, table).added));
  if (!model) return changeOf(burst, table).added.length;
  // A number that is the same in turn may be a generated key that starts again after each reset.
  const labels = Object.entries(model.cells).filter(
    ([column, value]) => !/\d/.test(String(value)) && others.every(({ cells }) => cells[column] === value),
  );
  return changeOf(burst, table).added.filter(({ cells }) => labels.some(([column, value]) => cells[column] !== value))
    .length;
}

/**
 * The columns in which a burst's new rows share a value that one row gets in turn, such as an invoice number. Other
 * values are not compared, so generated keys and what is made from them never count.
 */
export function repeatedValues(table: string, serial: readonly Change[], burst: Change): string[] {
  return Object.keys(changeOf(burst, table).added[0]?.cells ?? {}).filter((column) => {
    const seen = valuesOf(burst, table, column).filter((value) => value !== null && !isMasked(value));
    const repeated = seen.filter((value, at) => seen.indexOf(value) !== at);
    return repeated.some((value) => {
      // A table may hold rows of several sorts, such as posts and their revisions.
      const runs = serial.map((change) =>
        valuesOf(change, table, column).filter((one) => stemOf(one) === stemOf(value)),
      );
      const isSteady = new Set(runs.map((values) => JSON.stringify(values.toSorted()))).size === 1;
      return isSteady ? runs[0]!.filter((other) => other === value).length === 1 : runs.every(isNumbered);
    });
  });
}

/** What `same`, `same-2` and `same-3` share. */
const stemOf = (value: Cell) => String(value).replace(/[-_. ]?\d+/g, '');

/** Whether a column such as `last_order` holds the key of a new row. A count of those rows may have the same values. */
export function pointsToNewRow({ table, column }: Measure, changes: readonly Change[]): boolean {
  if (column === undefined) return false;
  return changes.slice(1).every((change) => {
    const keys = [...change.values()].flatMap(({ added }) => added.map(({ key }) => key?.replace(/^\w+=/, '')));
    const cells = cellsOf(change, table, column);
    const isNoCount = (before: Cell | undefined) => before === null || /(^|\.)(last|latest|current)/i.test(column);
    return cells.length > 0 && cells.every(({ before, after }) => isNoCount(before) && keys.includes(String(after)));
  });
}

/** They count up evenly, from wherever the last run stopped. */
function isNumbered(values: readonly Cell[]): boolean {
  const numberIn = (value: Cell) =>
    typeof value === 'number' ? value : Number(/(?<!\d)(\d+)\D*$/.exec(String(value))?.[1] ?? 1);
  const numbers = values.map(numberIn).sort((a, b) => a - b);
  const step = numbers[1]! - numbers[0]!;
  return numbers.length > 2 && step > 0 && numbers.every((number, at) => number === numbers[0]! + at * step);
}
