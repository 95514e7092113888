/** The last few times at which something happened. */
export class Recent {
  private readonly times: number[] = [];

  constructor(
    private readonly count: number,
    private readonly withinMs: number,
  ) {}

  /** Until when `count` of them lie within the period. In the past if they do not. */
  get fullUntil(): number {
    return this.times.length < this.count ? -Infinity : this.times[0]! + this.withinMs;
  }

  /** Notes one more, and says whether the period is now full. */
  add(now: number): boolean {
    if (this.times.push(now) > this.count) this.times.shift();
    return now < this.fullUntil;
  }
}

/** Milliseconds that may be spent in each period. */
export class TimeBudget {
  private spentMs = 0;
  private renewsAt = -Infinity;

  constructor(
    private readonly maxMs: number,
    private readonly periodMs: number,
  ) {}

  /** Says whether the budget is now used up. */
  spend(ms: number, now: number): boolean {
    if (now >= this.renewsAt) [this.spentMs, this.renewsAt] = [0, now + this.periodMs];
    return (this.spentMs += ms) > this.maxMs;
  }
}

const PAUSE_MS = 300_000;

/** Three failures within a minute pause all capturing for five. */
export class Breaker {
  pausedUntil = -Infinity;
  private readonly failures = new Recent(3, 60_000);

  fail(now: number): void {
    if (this.failures.add(now)) this.pausedUntil = now + PAUSE_MS;
  }
}
