let [correction, last] = [0, 0];

/**
 * Microseconds since 1970, and never the same twice, so that they give the exact order of what a process did.
 * The monotonic clock stands still while a machine sleeps, and is then set by the wall clock again.
 */
export function exactNow(): number {
  const monotonic = performance.timeOrigin + performance.now();
  const drift = Date.now() + 0.5 - (monotonic + correction);
  if (Math.abs(drift) > 2) correction += drift;
  // A clock that is set back by more than a moment is followed, or time would stand still until it had caught up.
  const now = Math.round((monotonic + correction) * 1000);
  return (last = now > last || last - now > 1e6 ? now : last + 1);
}
