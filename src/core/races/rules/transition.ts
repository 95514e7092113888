// Whether a write moves a row to its next state. That is check-then-act's business, and not lost-update's.
import { NULL } from '../../sql/condition.js';
import type { Cell } from '../history/change.js';
import { changeOf, type Decided } from './stale-read.js';

/** The columns that the read picked the row by, and that the write changes so that it would not be picked again. */
export function claimsOf(write: Decided): Cell[] {
  const { cells, basis } = changeOf(write);
  const picked = (cell: Cell) =>
    basis.nulls.includes(cell.column)
      ? cell.value !== NULL && !basis.isWholeRow
      : basis.key.includes(cell.column) && (cell.kind === 'state' || cell.kind === 'flag');
  // A row that was asked for by its id alone was not picked.
  return basis.key.includes('id') && basis.key.length + basis.nulls.length === 1 ? [] : cells.filter(picked);
}

/** The columns that a request read, and then set to a state that does not depend on their old value. */
export function statesOf(write: Decided): Cell[] {
  const { cells, basis } = changeOf(write);
  const read = cells.filter(({ wasRead, source }) => wasRead && source !== 'computed');
  // A save of the whole row carries every flag and text along, whether or not it changed.
  if (basis.isWholeRow && read.length > 2) return read.filter(({ kind }) => kind === 'state');
  return read.filter(
    ({ kind, source }) => kind === 'state' || kind === 'flag' || (source === 'constant' && kind !== 'time'),
  );
}

/** A change of state with nothing that could be a counter beside it, but for one amount that is carried along. */
export function isTransition(write: Decided): boolean {
  const { cells, effects } = changeOf(write);
  const amounts = cells.filter(({ kind, source }) => source === 'sent' && (kind === 'number' || kind === 'unknown'));
  return amounts.length <= 1 && (claimsOf(write).length > 0 || (effects.length > 0 && statesOf(write).length > 0));
}
