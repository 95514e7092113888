/** Milliseconds since 1970 by the wall clock at the start of the process. It does not move when that clock is set. */
export const steadyNow = (): number => performance.timeOrigin + performance.now();
