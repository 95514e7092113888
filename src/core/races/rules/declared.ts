// What the rules about declared accesses share: what values and locks show.
import { type Access, conflict, exclusions, type Hold, sameValue } from '../history/access.js';
import { type Confidence, inOneTrace, type Race } from '../race.js';
import type { Timing } from './rule.js';
import { capital, caveat, did, inOrder } from './words.js';

/** The value that a write started from, by its own word or by its request's read. */
export const startingValue = (write: Access) => write.oldValue ?? write.read?.newValue;

/** Both writes started from one value, and at least the first changed it. */
export function wroteFromSameValue(first: Access, second: Access): boolean {
  const start = startingValue(first);
  return sameValue(start, startingValue(second)) === true && sameValue(start, first.newValue) !== true;
}

/** How sure it is that nothing orders two accesses. Nothing if they do not conflict, or a lock may keep them apart. */
export function unprotected(first: Access, second: Access, timing: Timing): Confidence | undefined {
  // Overlapping reads and writes are what databases are for.
  if (first.inferred || second.inferred || !conflict(first, second)) return undefined;
  if (!first.holdsKnown || !second.holdsKnown || exclusions(first.holds, second.holds).length > 0) return undefined;
  return timing.unordered(first, second);
}

export function explainUnordered(race: Race, effect: string): string {
  const [a, b] = inOrder(race);
  const cause = inOneTrace(race) ? 'Nothing orders the two' : 'The requests overlapped';
  return (
    `${capital(a.name)} ${did(a.access, race.first.variable)}, and ${b.name} ${did(b.access, 'it')}. ` +
    `${cause} and no lock keeps them apart, so ${effect}.${caveat(race)}`
  );
}

export function fixUnordered(race: Race): string {
  const plain = inOneTrace(race)
    ? 'Wait for one to finish before starting the other, or guard both with one lock.'
    : 'Guard both accesses with one lock, or make them atomic.';
  return fixLocks(race) ?? plain;
}

/** What is wrong with the locks that are there, if there are any. */
export function fixLocks({ first, second }: Race): string | undefined {
  const pairs = first.holds.flatMap((x) => second.holds.map((y): [Hold, Hold] => [x, y]));
  const common = pairs.find(([x, y]) => x.lock === y.lock);
  if (common && common[0].acquisition === common[1].acquisition) {
    return `Both branches run under one hold of "${common[0].name}", which does not keep them apart. Run them one after the other, or give them a lock of their own.`;
  }
  if (common?.every((hold) => hold.shared)) {
    return `Both hold "${common[0].name}" in shared mode. Take it exclusively to write.`;
  }
  if (common) return `"${common[0].name}" is not held from the read to the write. Hold it once, across both.`;
  const [ours, theirs] = pairs[0] ?? [];
  if (ours && theirs) {
    return ours.name === theirs.name
      ? `Each process has its own "${ours.name}". Use a lock that all of them share.`
      : `One holds "${ours.name}" and the other "${theirs.name}". Use the same lock for both.`;
  }
  const only = first.holds[0] ?? second.holds[0];
  return (
    only && `Only one side holds "${only.name}". Take it on both${second.read ? ', from the read to the write' : ''}.`
  );
}
