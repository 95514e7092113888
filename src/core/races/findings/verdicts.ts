import type { Rules } from '../race.js';
import type { Occurrence } from './occurrence.js';
import type { PredictionRecord } from './prediction.js';

/** What was found in a batch of traces, and by which rules. */
export interface Verdicts {
  readonly rules: Rules;
  readonly occurrences: readonly Occurrence[];
  /** Only for shapes of requests that are new, or have not been reported for a while. So are the facts. */
  readonly predictions?: readonly PredictionRecord[];
  readonly facts?: readonly string[];
}
