// What the rules about databases share: whether another write came between a read and the write that rests on it.
import { type Access, exclusions, heldSince, type Hold, type Inferred } from '../history/access.js';
import type { Basis, Cell, Change } from '../history/change.js';
import type { Confidence, Verdict } from '../race.js';
import type { Timing } from './rule.js';

export type Write = Access & { readonly inferred: Inferred & { readonly change: Change } };
/** A write that rests on a read. */
export type Decided = Write & {
  readonly read: Access;
  readonly inferred: { readonly change: { readonly basis: Basis } };
};

export const isDatabaseWrite = (access: Access): access is Write => access.inferred?.change !== undefined;
export const isDecided = (access: Access): access is Decided =>
  access.read !== undefined && access.inferred?.change?.basis !== undefined;

export const changeOf = <Own extends Write>(write: Own): Own['inferred']['change'] => write.inferred.change;

export const cellIn = (write: Write, column: string): Cell | undefined =>
  changeOf(write).cells.find((cell) => cell.column === column);

/** Whether two writes under one name were to the same data. */
export function meet(a: Write, b: Write): boolean {
  const [x, y] = [changeOf(a).basis?.foundBy, changeOf(b).basis?.foundBy];
  // Looking for different things, they cannot both have found this row.
  if (x && y && x.pattern === y.pattern && x.name !== y.name) return false;
  return !a.inferred.server || !b.inferred.server || a.inferred.server === b.inferred.server;
}

/** How sure it is that `other` took effect after `read` and was decided before `write`, with no lock to keep it out. */
export function unguarded(other: Write, write: Write, read: Access, timing: Timing): Confidence | undefined {
  const seen = timing.between(read, other, write);
  // A lock that leaves no span may well have worked, so only a clear order counts against it.
  if (!seen || (seen === 'possible' && read.inferred?.locked)) return undefined;
  // Two exclusive holds that overlap in time were not holds: a transaction had ended, or it was another connection's.
  const overlapped = ([own, others]: [Hold, Hold]) =>
    !own.isUnnamed &&
    timing.isBefore(own.from, other.inferred.ran.from) &&
    timing.isBefore(others.from, write.inferred.ran.from);
  return exclusions(heldSince(read, write), other.holds).every(overlapped) ? seen : undefined;
}

/**
 * The same for writes that themselves suggest a stale read, such as two equal numbers. Then it is enough that each read
 * began before the other's write: a span ends only when its thread runs again, which in CPython is much later.
 */
export function interleaved(other: Write, write: Write, read: Access, timing: Timing): Confidence | undefined {
  const seen = unguarded(other, write, read, timing);
  const beganFirst = () =>
    timing.isBefore(read.from, other.from) && timing.isBefore((other.read ?? other).from, write.from);
  return seen === 'possible' && beganFirst() ? 'likely' : seen;
}

/**
 * The read that a write rests on, where its values prove nothing. Reading the row again does not make an earlier read
 * fresh, as ORMs do that to save it. But code that reads it again under a lock mostly means to use that read, and so does
 * code whose first read may have been of another row. Nothing if the isolation level protects the read.
 */
export function readInUse(write: Decided): Access | undefined {
  const { isRereadIsolated, foundBy, key } = changeOf(write).basis;
  const usesReread = foundBy || key.length === 0 || heldSince(write.reread, write).length > 0;
  return isRereadIsolated ? undefined : (usesReread && write.reread) || write.read;
}

/** Lowers a verdict to `possible` where the spans leave open which row was meant, or whether a write took effect. */
export function doubted(verdict: Verdict & { first: Write; second: Write }): Verdict {
  const writes = [verdict.second, verdict.first];
  const hidden = writes.find(({ inferred }) => !inferred.known);
  const doubt = hidden
    ? `The spans hide their values, so these may have been different rows. ${hidden.inferred.advice}`
    : writes.map((write) => changeOf(write).doubt).find(Boolean);
  return doubt ? { ...verdict, confidence: 'possible', doubt, needsRefusal: false } : verdict;
}

/** A verdict that the spans cannot support alone. Seeing the route refuse on this read would settle it. */
export function unlessRefused(seen: Confidence, doubt: string): Pick<Verdict, 'confidence' | 'doubt' | 'needsRefusal'> {
  return { confidence: 'possible', doubt, needsRefusal: seen !== 'possible' };
}

export const columnsOf = (cells: readonly Cell[]): string[] => cells.map(({ column }) => column);
