import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UserError } from '../../util/errors.js';
import { note } from '../output.js';
import type { DatabaseAddress } from './address.js';
import { Database } from './database.js';
import { recoverCommand, removeRecovery, saveRecovery } from './recovery.js';
import type { Snapshot } from './snapshot.js';

/** Time for a write that comes after its request was answered. */
const LATE_WRITE_MS = 200;

/** A snapshot of each database, in the order of `--database`. */
export type Snapshots = readonly Snapshot[];

/** All the databases of an experiment. */
export class Databases {
  readonly all: readonly Database[];
  private starting: Snapshots | undefined;

  constructor(addresses: readonly DatabaseAddress[], isWritable: boolean) {
    this.all = addresses.map((address) => new Database(address, isWritable));
  }

  snapshot(): Promise<Snapshots> {
    return Promise.all(this.all.map((database) => database.snapshot()));
  }

  /** Checks that the data can be restored, and saves it to recovery files. Nothing is written before this. */
  async saveStartingState(): Promise<Snapshots> {
    for (const database of this.all) await database.checkRestorable();
    const starting = await this.snapshot();
    for (const [at, { address }] of this.all.entries()) saveRecovery(address, starting[at]!);
    return (this.starting = starting);
  }

  /** Returns the tables that something else keeps changing. */
  async restore(target: Snapshots): Promise<string[]> {
    const unsettled: string[] = [];
    for (const [at, database] of this.all.entries()) unsettled.push(...(await database.restore(target[at]!)));
    return unsettled;
  }

  /** Does nothing unless the starting state was saved. */
  async resetToStartingState(): Promise<void> {
    if (this.starting) await this.restore(this.starting);
  }

  /** Puts the starting state back for good, and deletes the recovery files. */
  async leaveAsFound(mayStillWrite: boolean): Promise<void> {
    if (!this.starting) return;
    try {
      if (mayStillWrite) await this.restore(this.starting).then(() => sleep(LATE_WRITE_MS));
      const unsettled = await this.restore(this.starting);
      if (unsettled.length > 0)
        note(`warning: a trigger or a background job changed ${unsettled.join(', ')} again after the restore.`);
    } catch (error) {
      const commands = this.all.map(({ address }) => `\n  ${recoverCommand(address)}`).join('');
      throw new UserError(`${messageOf(error)}\nThe data was not put back. When the cause is gone, run:${commands}`);
    }
    for (const { address } of this.all) removeRecovery(address);
  }

  async close(): Promise<void> {
    for (const database of this.all) await database.close();
  }
}
