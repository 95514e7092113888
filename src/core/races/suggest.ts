import type { Access, Hold, Inferred } from './history/access.js';
import { inOneTrace, type Race } from './race.js';

/** Says how to fix a race. */
export function suggest(race: Race): string {
  const { type, second } = race;
  if (type === 'lock-order') {
    return second.lock!.statement
      ? 'Lock the rows in one fixed order, such as by key: SELECT ... WHERE id IN (...) ORDER BY id FOR UPDATE at the start of the transaction.'
      : 'Take the two locks in one fixed order everywhere, such as sorted by name, or take one outer lock first.';
  }
  return second.inferred ? forDatabase(second, second.inferred) : forLocks(race);
}

function forDatabase(write: Access, { engine, inserts, overwrites, inTransaction }: Inferred): string {
  if (inserts) {
    const upsert = engine === 'mysql' ? 'ON DUPLICATE KEY UPDATE' : 'ON CONFLICT DO NOTHING';
    return `Add a unique index on (${inserts.join(', ')}), and let the INSERT handle the duplicate with ${upsert}.`;
  }
  const column = overwrites[0]!;
  const written =
    typeof write.newValue === 'object'
      ? (write.newValue as Record<string, string>)[column]
      : (write.newValue as string | undefined);
  const mayBeNumber = written === undefined || Number.isFinite(Number(written));
  if (engine === 'redis') {
    const atomic = mayBeNumber ? `${column ? 'HINCRBY' : 'INCRBY'} if it is a number, or ` : '';
    return `Let Redis compute the value, with ${atomic}a Lua script. Or WATCH the key before the read, write within MULTI and EXEC, and retry when EXEC aborts.`;
  }
  const options = [
    engine === 'sqlite'
      ? 'Read and write within BEGIN IMMEDIATE.'
      : write.read!.inferred!.locked
        ? 'FOR UPDATE holds only until its transaction ends, so put the read and the write in one transaction.'
        : inTransaction
          ? 'This transaction does not stop it: read the row with SELECT ... FOR UPDATE.'
          : 'Read the row with SELECT ... FOR UPDATE, in one transaction with the write.',
    mayBeNumber ? `Or let the database compute the value: SET ${column} = ${column} + ?.` : '',
    'Or add a version column, write WHERE version = ?, and retry when no row changes.',
  ];
  return options.filter(Boolean).join(' ');
}

/** Starts from what is wrong with the locks that are there. */
function forLocks(race: Race): string {
  const { first, second, type } = race;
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
  if (only)
    return `Only one side holds "${only.name}". Take it on both${second.read ? ', from the read to the write' : ''}.`;
  if (type === 'lost-update')
    return 'Hold one lock from the read to the write, or make the update a single atomic operation.';
  return inOneTrace(race)
    ? 'Wait for one to finish before starting the other, or guard both with one lock.'
    : 'Guard both accesses with one lock, or make them atomic.';
}
