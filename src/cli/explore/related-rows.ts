// How the rows that two requests changed have to do with each other.
import type { HttpRequest } from '../prove/request.js';
import { type Change, columnsChanged, type TableChange } from '../prove/state/changes.js';
import { holdsKeys, type Measure } from '../prove/state/measures.js';
import type { Row } from '../prove/state/state.js';

interface TouchedRow extends Row {
  readonly table: string;
  readonly how: 'added' | 'removed' | 'updated';
}

const MAX_ROWS_OF_TABLE = 20;

/** A login touches the user's row, to which most other rows refer. */
const isSubstantial = (update: TableChange['updated'][number]) =>
  columnsChanged(update).some((column) => !/^last_?(login|seen|used|active|access)|^(updated|modified)/i.test(column));

export function touchedRows(
  { change, measures }: { change: Change; measures: readonly Measure[] },
  ignored: ReadonlySet<string>,
): TouchedRow[] {
  return [...new Set(measures.map(({ table }) => table))].flatMap((table) => {
    const { added, removed, updated } = change.get(table)!;
    const marked = (rows: readonly Row[], how: TouchedRow['how']) =>
      rows.slice(0, MAX_ROWS_OF_TABLE).map((row) => ({ ...row, table, how }));
    return ignored.has(table)
      ? []
      : [
          ...marked(added, 'added'),
          ...marked(removed, 'removed'),
          ...marked(
            updated.filter(isSubstantial).map(({ after }) => after),
            'updated',
          ),
        ];
  });
}

/** The closest relation between two requests' rows: one deleted or updated a row that the other touched or referred to. */
export function relationOf(
  a: readonly TouchedRow[],
  b: readonly TouchedRow[],
): 'deletedRow' | 'sameRow' | 'sameTable' | undefined {
  const related = (rows: readonly TouchedRow[], others: readonly TouchedRow[], how: TouchedRow['how']) =>
    rows.some((row) => row.how === how && others.some((other) => isSameRow(row, other) || refersTo(other, row)));
  if (related(a, b, 'removed') || related(b, a, 'removed')) return 'deletedRow';
  if (related(a, b, 'updated') || related(b, a, 'updated')) return 'sameRow';
  return a.some(({ table }) => b.some((row) => row.table === table)) ? 'sameTable' : undefined;
}

const isSameRow = (a: TouchedRow, b: TouchedRow) => a.table === b.table && a.key !== undefined && a.key === b.key;
const idIn = ({ key }: Row) => key?.replace(/^[^=]+=/, '');

function refersTo(child: TouchedRow, parent: TouchedRow): boolean {
  const id = idIn(parent);
  return Object.entries(child.cells).some(
    ([column, value]) => String(value) === id && mayHoldKeyOf(column, parent.table, id),
  );
}

/** A short key such as 1 is in many columns, so the column must be named after the table, as order_id is. */
export function mayHoldKeyOf(column: string, table: string, key: string): boolean {
  const words = column.replace(/_?id$/i, '').split(/_|(?=[A-Z])/);
  const noun = words.at(-1)!.toLowerCase().replace(/y$/, '');
  const isNamedAfterTable = noun !== '' && (noun === 'parent' || table.toLowerCase().includes(noun));
  return key.length > 8 || (holdsKeys(column) && isNamedAfterTable);
}

/** A refused request changed nothing, so only its path and its parameters can tell which rows it was about. */
export function namesOneOf({ url, body }: HttpRequest, rows: readonly TouchedRow[]): boolean {
  // In /orders/7, the 7 is an order's id.
  const inPath = [...url.pathname.matchAll(/([\w-]*?)(?:ies|s)?\/(?=([\w-]+))/g)].map(([, noun, value]) => [
    `${noun}_id`,
    value!,
  ]);
  const parameters = [...`${url.search} ${body?.toString() ?? ''}`.matchAll(/(\w+)"?\s*[:=]\s*"?([\w-]+)/g)];
  const named = [...inPath, ...parameters.map(([, name, value]) => [name!, value!])] as [string, string][];
  const isAbout = (row: TouchedRow) =>
    named.some(([name, value]) =>
      value === idIn(row)
        ? mayHoldKeyOf(name, row.table, value)
        : value.length >= 8 && Object.values(row.cells).includes(value),
    );
  return rows.some(isAbout);
}
