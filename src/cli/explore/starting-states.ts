// The states from which two recorded requests might each be accepted.
import type { Snapshots } from '../database/databases.js';
import { keyOf, rowDifferences, type Snapshot, type Table, valuesOf, without } from '../database/snapshot.js';
import type { Step } from './recorder.js';
import { mayHoldKeyOf } from './related-rows.js';

/**
 * The later request may need a login or a row that came after the earlier one, and the earlier one may have used up what
 * both need. So the likeliest state is that before the later request, with the earlier one's own changes taken back.
 */
export function startingStates(earlier: Step, later: Step): Snapshots[] {
  const undone = later.before.map((snapshot, at) => undo(snapshot, earlier.before[at]!, earlier.after[at]!));
  const states = [earlier.before, later.before];
  if (undone.every((snapshot) => snapshot !== undefined)) states.unshift(undone);
  const areEqual = (a: Snapshots, b: Snapshots) =>
    a.every((snapshot, at) => rowDifferences(snapshot, b[at]!).length === 0);
  return states.filter((state, at) => !states.slice(at + 1).some((other) => areEqual(state, other)));
}

/**
 * Takes back the change from `before` to `after`. Undefined if later requests have built on it, since the result would be
 * a state that the application can never be in.
 */
function undo(snapshot: Snapshot, before: Snapshot, after: Snapshot): Snapshot | undefined {
  const result = new Map(snapshot);
  const since = rowDifferences(after, snapshot);
  for (const { table, removed, added } of rowDifferences(before, after)) {
    const rows = snapshot.get(table.name)?.rows ?? [];
    const kept = without(rows, added);
    const wasChangedAgain = kept.length !== rows.length - added.length;
    const takenKeys = new Set(kept.map((row) => keyText(table, row)));
    if (wasChangedAgain || removed.some((row) => table.key.length > 0 && takenKeys.has(keyText(table, row))))
      return undefined;
    const oldKeys = new Set(removed.map((row) => keyText(table, row)));
    const newKeys = added.map((row) => keyText(table, row)).filter((key) => key !== undefined && !oldKeys.has(key));
    if (since.some((later) => later.added.some((row) => refersToOneOf(later.table, row, table.name, newKeys))))
      return undefined;
    result.set(table.name, { ...table, rows: [...kept, ...removed] });
  }
  return result;
}

const keyText = (table: Table, row: string) => keyOf(table, valuesOf(row))?.join();

function refersToOneOf(table: Table, row: string, parent: string, keys: readonly (string | undefined)[]): boolean {
  return valuesOf(row).some(
    (value, at) => keys.includes(String(value)) && mayHoldKeyOf(table.columns[at]!, parent, String(value)),
  );
}
