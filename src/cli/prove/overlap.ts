import type { Comparison } from './experiment.js';
import { overlapMs, type RequestStatements } from './explanation.js';
import type { ObservedBurst } from './runner.js';

/** Below this, the times of replies say more about the machine than about the application. */
const MIN_TELLING_MS = 3;

export const NEVER_OVERLAPPED =
  'The requests never overlapped: they were handled one after another, as behind a lock, a pool of one or a single worker. If production has more workers or instances, test it with as many.';

/** Whether the application took the requests of every burst in turn: by their statements, or else by their replies. */
export function neverOverlapped({ bursts, serial }: Comparison, requests: readonly RequestStatements[]): boolean {
  if (requests.some(({ statements }) => statements.length > 1))
    return !requests.some((a, at) => requests.slice(at + 1).some((b) => overlapMs(a, b) > 0));
  const durations = serial.map((_, request) =>
    serial
      .flat()
      .flatMap(({ answers }) => answers.flatMap((one) => (one.request === request ? (one.durationMs ?? 0) : []))),
  );
  const shortest = durations.map((own) => Math.min(...own));
  const longest = Math.max(...durations.flat());
  // A quick request and a slow one end far apart whether they overlap or not.
  if (Math.min(...shortest) < Math.max(MIN_TELLING_MS, Math.max(...shortest) / 2)) return false;
  const areSpacedOut = ({ answers }: ObservedBurst) => {
    const ends = answers
      .map(({ request, durationMs = 0 }) => ({ request, ms: durationMs }))
      .sort((a, b) => a.ms - b.ms);
    const gapsAreWide = ends.slice(1).every(({ request, ms }, at) => ms - ends[at]!.ms > 0.7 * shortest[request]!);
    return gapsAreWide && ends[0]!.ms < 1.5 * longest;
  };
  const together = bursts.filter(({ offsetsMs }) => offsetsMs.every((ms) => ms === 0));
  return together.filter(areSpacedOut).length > together.length / 2;
}
