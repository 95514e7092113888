// A trial of recorded requests, from the recorded data in which their logins, ids and tokens were valid.
import type { Detection } from '../../core/races/findings/accepted.js';
import type { Databases, Snapshots } from '../database/databases.js';
import { shiftedToNow } from '../database/time-shift.js';
import type { Setup } from './experiment.js';
import type { SerialRun } from './judge.js';
import { DatabaseObserver } from './observer.js';
import type { HttpRequest } from './request.js';
import { NotTested, type Trial } from './trial.js';
import { judgeByState, type Verdict, withRestarts } from './verdict.js';

export interface RecordedTrial {
  readonly requests: readonly HttpRequest[];
  readonly snapshots: Snapshots;
  /** When the data was so, in milliseconds since 1970. */
  readonly time: number;
  /** See `Trial`. */
  readonly recorded?: readonly SerialRun[] | undefined;
}

/** Throws `NotTested` if the requests are refused both from the exact data and with its times moved to now. */
export async function judgeRecorded(
  { requests, snapshots, time, recorded }: RecordedTrial,
  databases: Databases,
  setup: Setup,
  detection: Detection,
): Promise<Verdict> {
  const judgeFrom = (start: Snapshots) => {
    const trial: Trial = { requests, recorded, prepare: () => databases.restore(start).then(() => requests) };
    return judgeByState(
      setup.restart ? withRestarts(trial, setup.restart) : trial,
      new DatabaseObserver(databases),
      setup,
      detection,
    );
  };
  try {
    return await judgeFrom(snapshots);
  } catch (error) {
    if (!(error instanceof NotTested) || Date.now() - time < MIN_LIFETIME_MS) throw error;
    return judgeFrom(snapshots.map((snapshot) => shiftedToNow(snapshot, time)));
  }
}

/** No token expires sooner. */
const MIN_LIFETIME_MS = 2000;
