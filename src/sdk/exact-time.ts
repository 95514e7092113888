// Taken now, since a test may replace them with clocks that stand still.
const [wallNow, monotonicNow] = [Date.now, performance.now.bind(performance)];
const { timeOrigin } = performance;

export const isClockFaked = (): boolean => Date.now !== wallNow;

export const hrTimeOf = (micros: number): [number, number] => [Math.floor(micros / 1e6), (micros % 1e6) * 1e3];

let [correction, last] = [0, 0];

/** What `exactNow` returned last. */
export const lastExact = (): number => last;

/**
 * Microseconds since 1970, and never the same twice, so that they give the exact order of what a process did.
 * The monotonic clock stands still while a machine sleeps, and is then set by the wall clock again.
 */
export function exactNow(): number {
  const monotonic = timeOrigin + monotonicNow();
  const drift = wallNow() + 0.5 - (monotonic + correction);
  // A thread that was held up between the two readings would seem to have drifted.
  if (Math.abs(drift) > 2 && timeOrigin + monotonicNow() - monotonic < 1) correction += drift;
  // A clock that is set back by more than a moment is followed, or time would stand still until it had caught up.
  const now = Math.round((monotonic + correction) * 1000);
  return (last = now > last || last - now > 1e6 ? now : last + 1);
}
