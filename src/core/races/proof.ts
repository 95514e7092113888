import { type Access, conflict, excludes, type Hold, type Inferred, isWrite, sameValue } from './history/access.js';
import type { Confidence, Verdict } from './race.js';

/** Whether `other` can spoil the read-then-write that ends in `write`. Only one hold across both keeps it out. */
export function threatens(other: Access, write: Access, read: Access): boolean {
  if (!isWrite(other) || !(conflict(other, write) || conflict(other, read))) return false;
  if (write.inferred && !(other.inferred && meetInDatabase(other.inferred, write.inferred))) return false;
  return !excludes(heldSinceRead(write), other.holds);
}

function meetInDatabase(other: Inferred, write: Inferred): boolean {
  if (other.server && write.server && other.server !== write.server) return false;
  if (write.inserts) return other.inserts !== undefined;
  // Only the other request, by looking the same way and writing the same row, shows that the read saw this row.
  if (write.foundBy !== undefined && other.foundBy !== write.foundBy) return false;
  return write.overwrites.some((column) => other.changes.includes(column));
}

export function heldSinceRead({ holds, read }: Access): Hold[] {
  return holds.filter((hold) => read?.holds.some((earlier) => earlier.acquisition === hold.acquisition));
}

/** The value that a write started from, by its own word or by its request's read. */
const startingValue = (write: Access) => write.oldValue ?? write.read?.newValue;

/** Both writes started from one value, and at least the first changed it. */
export function wroteFromSameValue(first: Access, second: Access): boolean {
  const start = startingValue(first);
  return sameValue(start, startingValue(second)) === true && sameValue(start, first.newValue) !== true;
}

/** The write replaced a value other than the one its request had read. */
export function replacedUnseenValue(write: Access): boolean {
  return sameValue(write.oldValue, write.read?.newValue) === false;
}

/** The values show that `other` came before the read, or after the write. */
export function valuesShowTurns(other: Access, write: Access, read: Access): boolean {
  if (replacedUnseenValue(write) || wroteFromSameValue(other, write)) return false;
  return sameValue(read.newValue, other.newValue) === true || sameValue(startingValue(other), write.newValue) === true;
}

/** The verdict on two accesses that nothing orders, unless they do not conflict or a lock may keep them apart. */
export function unordered(first: Access, second: Access, confidence: Confidence): Verdict | undefined {
  if (first.inferred || !conflict(first, second) || !first.holdsKnown || !second.holdsKnown) return undefined;
  if (excludes(first.holds, second.holds)) return undefined;
  if (!isWrite(first) || !isWrite(second)) return { type: 'read-write', confidence, first, second };
  return {
    type: 'write-write',
    confidence: wroteFromSameValue(first, second) ? 'confirmed' : confidence,
    first,
    second,
  };
}
