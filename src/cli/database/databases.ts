import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UserError } from '../../util/errors.js';
import { note } from '../output.js';
import type { DatabaseAddress } from './address.js';
import { Database } from './database.js';
import { recoverCommand, removeRecovery, saveRecovery, setRecoveryAside } from './recovery.js';
import type { Snapshot } from './snapshot.js';

/** After the last restore, the data must stay as it is for this long, since a queued job may still write. */
const QUIET_MS = 2000;
const POLL_MS = 250;
/** A heartbeat never lets the data rest. */
const MAX_WAIT_MS = 8000;

/** A snapshot of each database, in the order of `--database`. */
export type Snapshots = readonly Snapshot[];

/** All the databases of an experiment. */
export class Databases {
  readonly all: readonly Database[];
  /** The starting state of each database that has a recovery file. */
  private readonly starting = new Map<Database, Snapshot>();

  constructor(addresses: readonly DatabaseAddress[], isWritable: boolean) {
    this.all = addresses.map((address) => new Database(address, isWritable));
  }

  snapshot(): Promise<Snapshots> {
    return Promise.all(this.all.map((database) => database.snapshot()));
  }

  /** Checks that the data can be restored, and saves it to recovery files. Nothing is written before this. */
  async saveStartingState(): Promise<void> {
    for (const database of this.all) await database.checkRestorable();
    for (const database of this.all) {
      const snapshot = await database.snapshot();
      saveRecovery(database.address, snapshot);
      this.starting.set(database, snapshot);
    }
  }

  async restore(target: Snapshots): Promise<void> {
    for (const [at, database] of this.all.entries()) await database.restore(target[at]!);
  }

  /** Does nothing unless the starting state was saved. */
  async resetToStartingState(): Promise<void> {
    for (const [database, snapshot] of this.starting) await database.restore(snapshot);
  }

  /** Puts the starting state back for good. A recovery file is deleted only if all of its data is there again. */
  async leaveAsFound(mayStillWrite: boolean): Promise<void> {
    const failures = await Promise.all(
      [...this.starting].map(([database, snapshot]) =>
        restoreForGood(database, snapshot, mayStillWrite).catch(
          (error: unknown) =>
            `${messageOf(error)}\nIts data was not put back. When the cause is gone, run:\n  ${recoverCommand(database.address)}`,
        ),
      ),
    );
    if (failures.some(Boolean)) throw new UserError(failures.filter(Boolean).join('\n'));
  }

  async close(): Promise<void> {
    for (const database of this.all) await database.close();
  }
}

async function restoreForGood(database: Database, snapshot: Snapshot, mayStillWrite: boolean): Promise<undefined> {
  let unrestored = await database.restore(snapshot);
  const deadline = performance.now() + MAX_WAIT_MS;
  for (let quietMs = 0; mayStillWrite && quietMs < QUIET_MS && performance.now() < deadline; quietMs += POLL_MS) {
    await sleep(POLL_MS);
    const rewritesBefore = database.rewrites;
    unrestored = await database.restore(snapshot);
    if (database.rewrites > rewritesBefore && unrestored.length === 0) quietMs = -POLL_MS;
  }
  if (unrestored.length === 0) removeRecovery(database.address);
  else
    note(`warning: ${unrestoredText(unrestored)} The starting data is kept in ${setRecoveryAside(database.address)}.`);
  return undefined;
}

export const unrestoredText = (names: readonly string[]): string =>
  `${names.join(', ')} could not be put back: a trigger or a job keeps changing it, or a migration has removed it.`;
