import type { Comparison } from './experiment.js';
import { overlapMs, type RequestStatements } from './explanation.js';

/** Below this, the times of replies say more about the machine than about the application. */
const MIN_TELLING_MS = 3;

export const NEVER_OVERLAPPED =
  'The requests never overlapped: they were handled one after another, as behind a lock, a pool of one or a single worker. If production has more workers or instances, test it with as many.';

/** Whether the application took the requests of every burst in turn: by their statements, or else by their replies. */
export function neverOverlapped({ bursts, serial }: Comparison, requests: readonly RequestStatements[]): boolean {
  if (requests.some(({ statements }) => statements.length > 1))
    return !requests.some((a, at) => requests.slice(at + 1).some((b) => overlapMs(a, b) > 0));
  const shortest = Math.min(...serial.flat().flatMap(({ answers }) => answers.map(({ durationMs = 0 }) => durationMs)));
  const together = bursts.filter(({ offsetsMs }) => offsetsMs.every((ms) => ms < shortest / 2));
  const areSpacedOut = ({ answers }: (typeof bursts)[number]) => {
    const ends = answers.map(({ durationMs = 0 }) => durationMs).sort((a, b) => a - b);
    return ends.slice(1).every((end, at) => end - ends[at]! > shortest / 2);
  };
  return shortest >= MIN_TELLING_MS && together.filter(areSpacedOut).length > together.length / 2;
}
