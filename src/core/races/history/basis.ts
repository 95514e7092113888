// Which earlier read a write rests on, and what that read told the request.
import { type Condition, withValues } from '../../sql/condition.js';
import type { Basis } from './change.js';
import { isId, isNumber, isStamp } from './cells.js';
import type { Reading } from './readings.js';
import type { RowKey } from './rows.js';

const MAX_CONDITIONS = 16;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export function basisOf(kind: Basis['kind'], reading: Reading, isPrivate: boolean): Basis {
  const { table, ranged, tested, nulls, aggregate, dependsOnOthers } = reading.target;
  const isOfMany = kind !== 'row' && kind !== 'key';
  return {
    kind,
    table,
    key: [...reading.row.keys()],
    ranged,
    tested,
    nulls,
    column: aggregate?.column ?? reading.greatest,
    condition: isOfMany ? conditionIn(reading) : undefined,
    isJoined: dependsOnOthers,
    isNarrow: undefined,
    isWholeRow: undefined,
    foundBy: undefined,
    isRereadIsolated: undefined,
    isPrivate,
  };
}

function conditionIn({ target, valueAt }: Reading): Condition {
  const shown = (slot: number) => valueAt(slot)?.slice(0, 256);
  return withValues({ op: 'AND', args: target.conditions.slice(0, MAX_CONDITIONS) }, shown);
}

/** How much of what a read returned is written back. */
export function coverageOf(
  { target, row }: Reading,
  written: readonly string[],
): Pick<Basis, 'isNarrow' | 'isWholeRow'> {
  const isAll = target.returned.includes('*');
  const others = target.returned.filter((column) => !written.includes(column) && !isId(column) && !row.has(column));
  // Of SELECT * the columns are not known. No code but an ORM's saves many columns or the time of a row's creation.
  const isWholeRow = isAll
    ? written.length > 4 || written.some((column) => /creat/i.test(column))
    : others.length === 0;
  return { isNarrow: !isAll && others.length === 0, isWholeRow };
}

/** Whether the row that is inserted has the values that a read looked for. A column may be left to its default. */
export function isLookedFor({ row }: Reading, inserted: RowKey): boolean {
  const given = [...row].filter(([column]) => inserted.has(column));
  const agrees = ([column, value]: [string, string | undefined]) =>
    (inserted.get(column) ?? value)?.toLowerCase() === (value ?? inserted.get(column))?.toLowerCase();
  const lacksId = [...row.keys()].some((column) => !inserted.has(column) && isId(column));
  return given.every(agrees) && !lacksId && (given.length > 0 || row.size === 0);
}

/** What a read of the table told a request that then inserts `inserted`, which has no times. */
export function questionOf(reading: Reading, inserted: RowKey): Basis['kind'] | undefined {
  const { target, row, rows, isSingleRow, greatest, statement } = reading;
  const aggregate = target.aggregate?.name;
  if (aggregate === 'sum' || aggregate === 'max') return aggregate;
  if (greatest && inserted.has(greatest)) return 'max';
  const isRange = target.ranged.some((column) => !isId(column) && !isStamp(column) && inserted.has(column));
  if (isRange) return 'range';
  const namesNewRow = row.size > 0 && rows.length === 1 && target.ranged.length === 0;
  if (aggregate === 'count') return namesNewRow && isNaturalKey(row, inserted) ? 'key' : 'count';
  if (row.size === 0) return undefined;
  // Children that were loaded along with their parent.
  if (target.dependsOnOthers && !aggregate && [...row.keys()].every(isId)) return 'list';
  const asksForOne =
    aggregate === 'exists' || isSingleRow || (target.returned.length <= 1 && target.returned[0] !== '*');
  const foundRows = aggregate === undefined && statement.rows !== undefined && statement.rows > 0;
  const isKey = asksForOne || isNaturalKey(row, inserted) || (row.size > 1 && rows.length === 1) || mayBeName(row);
  return namesNewRow && isKey && !foundRows ? 'key' : 'list';
}

/** A key that says all there is to say of the new row, or that is a name and not the id of a parent. */
function isNaturalKey(row: RowKey, inserted: RowKey): boolean {
  const isName = ([column, value]: [string, string | undefined]) =>
    row.size === 1 && value !== undefined && !isId(column) && !isNumber(value) && !UUID.test(value);
  const isWhole = [...inserted.keys()].every((column) => row.has(column) || column === 'id');
  const isParent = row.size === 1 && isId([...row.keys()][0]!);
  return row.has('id') || [...row].some(isName) || (isWhole && !isParent);
}

const mayBeName = (row: RowKey) => [...row].some(([column, value]) => value === undefined && !isId(column));
