import { type Acceptance, reasonToSilence } from '../../../core/races/findings/accepted.js';
import { type Occurrence, recorder } from '../../../core/races/findings/occurrence.js';
import type { Race } from '../../../core/races/race.js';

/** Returns a function that turns the races of one batch into occurrences, and marks those that the config accepts. */
export function recorderFor(accepted: readonly Acceptance[]): (race: Race) => Occurrence {
  const record = recorder();
  return (race) => {
    const occurrence = record(race);
    const silenced = reasonToSilence(accepted, { ...occurrence, routePairs: [occurrence.routes] }) !== undefined;
    return silenced ? { ...occurrence, silenced } : occurrence;
  };
}
