// A trial of recorded requests, from the recorded data in which their logins, ids and tokens were valid.
import type { Detection } from '../../core/races/findings/accepted.js';
import type { Databases, Snapshots } from '../database/databases.js';
import { shiftedToNow } from '../database/time-shift.js';
import type { Setup } from './setup.js';
import type { SerialRun } from './runs.js';
import { DatabaseObserver } from './observer.js';
import { statusOf } from './replies.js';
import type { HttpRequest, Reply } from './request.js';
import { NotTested, type Sender, type Trial } from './trial.js';
import { judgeByState, type Verdict } from './verdict.js';

/** Tokens live longer than this, so younger data needs no shifted times. */
const MIN_LIFETIME_MS = 2000;

export interface RecordedTrial {
  readonly requests: readonly HttpRequest[];
  readonly snapshots: Snapshots;
  /** When the data was so, in milliseconds since 1970. */
  readonly time: number;
  /** See `Trial`. */
  readonly recorded?: readonly SerialRun[] | undefined;
  /** The status with which the request was refused while it changed data, as `statusOf` gives it. */
  readonly intendedRefusal?: string | undefined;
}

export interface RecordedSetup {
  readonly databases: Databases;
  readonly setup: Setup;
  readonly detection: Detection;
}

/** The exact data, and then the same with its times moved to now. */
export function* exactAndShifted(
  snapshots: Snapshots,
  time: number,
): Generator<{ snapshots: Snapshots; time: number }> {
  yield { snapshots, time };
  if (Date.now() - time > MIN_LIFETIME_MS)
    yield { snapshots: snapshots.map((snapshot) => shiftedToNow(snapshot, time)), time: Date.now() };
}

export async function judgeRecorded(
  { requests, snapshots, time, recorded, intendedRefusal }: RecordedTrial,
  { databases, setup, detection }: RecordedSetup,
): Promise<Verdict> {
  const client = intendedRefusal ? intending(intendedRefusal, setup.client) : setup.client;
  let failure: unknown;
  for (const start of exactAndShifted(snapshots, time)) {
    const trial: Trial = { requests, recorded, prepare: () => databases.restore(start.snapshots).then(() => requests) };
    try {
      const observer = new DatabaseObserver(databases);
      return await judgeByState(trial, observer, { ...setup, client }, detection);
    } catch (error) {
      if (!(error instanceof NotTested)) throw error;
      failure = error;
    }
  }
  throw failure;
}

function intending(status: string, client: Sender): Sender {
  const marked = (reply: Reply) => (statusOf(reply) === status ? { ...reply, isIntended: true } : reply);
  return {
    send: (request) => client.send(request).then(marked),
    sendAtOnce: async (requests, offsetsMs) => (await client.sendAtOnce(requests, offsetsMs)).map(marked),
  };
}
