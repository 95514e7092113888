// How a write relates to an earlier read of its request.
import type { Failure } from '../evidence/statement.js';
import type { Basis, Cell, Read, Write } from './operations.js';
import { compareRows, idIn, isKnown } from './rows.js';
import { columnIn, isNaturalKey, isSameValue } from './values.js';

export const isAggregate = ({ asksFor }: Read): boolean => asksFor !== 'row' && asksFor !== 'rows';

/** Whether a read's result depends on a column. */
export function dependsOn({ returned, tested, column: aggregated }: Read, column: string): boolean {
  return returned.includes(column) || returned.includes('*') || tested.includes(column) || aggregated === column;
}

/** The columns that a read returned, apart from those that only identify the row. Undefined for `*`. */
export function payloadOf({ returned, key, joinedBy }: Read, write?: Write): string[] | undefined {
  if (returned.includes('*')) return undefined;
  const identifies = (column: string) =>
    columnIn(key, column) || joinedBy.includes(column) || (write && columnIn(write.key, column));
  return returned.filter((column) => !identifies(column));
}

/** Whether a read returns so little that it was made to decide something, and not to show it. */
export const isCheck = (read: Read): boolean => isAggregate(read) || (payloadOf(read)?.length ?? Infinity) <= 2;

/** Whether a duplicate-key error is about what a read looked for. Undefined if its message does not tell. */
export function isViolated({ tested, column, key }: Read, { columns, entry }: Failure): boolean | undefined {
  if (columns) return columns.some((name) => tested.includes(name) || name === column);
  if (entry === undefined || key.length === 0 || !isKnown(key)) return undefined;
  return key.some(({ value }) => entry.toLowerCase().includes(value!.slice(0, 60).toLowerCase()));
}

/** What a read of the table told a request that then inserts a row. Undefined if the row is none of those it asked about. */
export function basisOfInsert(read: Read, write: Write, isOneOfSeveral: boolean): Basis | undefined {
  const { cells } = write;
  const { asksFor, key, column, found, isJoined } = read;
  // An INSERT that names no columns may have any values, and has a doubt for that.
  const mayBeAnyRow = cells.length === 0 && write.doubt !== undefined;
  if (!mayBeAnyRow && !isAskedAbout(read, cells)) return undefined;
  const isChosen = (name: string | undefined) => name !== undefined && isChosenValue(columnIn(cells, name));
  if (asksFor === 'sum' || asksFor === 'max') return asksFor;
  if (asksFor === 'row' && isChosen(column)) return 'max';
  // The whole rows since some time are a feed, and no check.
  const isFeed =
    read.ranged.length === 1 &&
    columnIn(cells, read.ranged[0]!)?.kind === 'time' &&
    asksFor === 'rows' &&
    !isCheck(read);
  if (read.ranged.some(isChosen) && !isFeed) return 'range';

  const isNatural = key.length === 1 && (isNaturalKey(key[0]!) || compareRows(key, write.key) === 'same');
  const isWholeRow =
    key.length > 1 && cells.length > 0 && cells.every((cell) => cell.kind === 'time' || columnIn(key, cell.column));
  if (asksFor === 'count') return (isNatural || isWholeRow) && !isOneOfSeveral ? 'key' : 'count';
  if (key.length === 0 && isJoined) return parentIn(read, cells) && 'list';
  const foundRows = asksFor !== 'exists' && found !== undefined && found > 0;
  // The latest of a parent's children, or children that were loaded along with their parent.
  const areChildren = (column !== undefined || key.every((part) => read.joinedBy.includes(part.column))) && !isNatural;
  if (foundRows || isOneOfSeveral || read.ranged.length > 0 || (areChildren && key.length > 0)) return 'list';
  const asksForOne = asksFor !== 'rows' || (read.returned.length <= 1 && key.length > 0 && isCheck(read));
  return asksForOne || isNatural || key.length > 1 || !isKnown(key) ? 'key' : 'list';
}

/** The new row's value in the one column by which a read has joined its table to a parent. */
export function parentIn({ joinedBy, isJoined }: Read, cells: readonly Cell[]): Cell | undefined {
  const links = isJoined ? cells.filter(({ column, kind }) => joinedBy.includes(column) && kind !== 'null') : [];
  return links.length === 1 ? links[0] : undefined;
}

/** A value that the request chose. The database's clock is none. */
const isChosenValue = (cell: Cell | undefined) => cell !== undefined && cell.source !== 'generated';

/** Whether a new row has the values that a read looked for. A state or a flag may be left to its default. */
export function isAskedAbout({ key }: Read, cells: readonly Cell[]): boolean {
  const given = key.filter(({ column }) => columnIn(cells, column));
  const agrees = given.every((part) => {
    const cell = columnIn(cells, part.column)!;
    const isFolded = part.value !== undefined && part.value.toLowerCase() === cell.value?.toLowerCase();
    return isFolded || isSameValue(part, cell) !== false;
  });
  const mayBeDefault = ({ value }: Read['key'][number]) => value === undefined || /^([01]|\D+)$/.test(value);
  const others = key.filter((part) => !given.includes(part));
  return agrees && (key.length === 0 || given.length > 0) && others.every(mayBeDefault) && !idIn(others);
}

/** What a read of many rows told a request that then changes or deletes one of them. */
export function basisOfChange(read: Read, write: Write, isOneOfSeveral: boolean): Basis | undefined {
  const relation = compareRows(read.key, write.key);
  const isAffected = write.verb === 'delete' || write.cells.some(({ column }) => dependsOn(read, column));
  if (!isAffected || relation === 'different') return undefined;
  if (relation === 'same') return isOneOfSeveral && !isAggregate(read) ? 'some' : undefined;
  if (isAggregate(read)) return read.asksFor === 'sum' || read.asksFor === 'max' ? read.asksFor : 'count';
  // Children by their parent. Editing a column or two of one child says nothing about the others.
  const isList = read.asksFor === 'rows' && read.key.length > 0 && (read.found ?? 2) > 1;
  return isList && (write.verb === 'delete' || write.cells.length > 2) ? 'list' : undefined;
}

/** Whether a write may refer to the row that a read of another table was about. */
export const mayRefer = (read: Read, write: Write) =>
  read.key.length > 0 && (!isKnown(read.key) || sharedValue(read, write) !== '');

/** A value by which a read looked, and which a write has too. It ties the two to one entity. Empty if there is none. */
export function sharedValue({ key }: Read, write: Write): string {
  const values = write.verb === 'insert' ? write.cells : write.key;
  return key.find(({ value }) => value !== undefined && values.some((own) => own.value === value))?.value ?? '';
}
