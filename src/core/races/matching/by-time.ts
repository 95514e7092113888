import type { Access } from '../history/access.js';
import { type Confidence, type Race, raceOf, type Rules, stronger, type Verdict, type Visit } from '../race.js';
import { judge } from '../rules/index.js';
import type { Timing } from '../rules/rule.js';

/** Times are doubles that resolve a quarter of a microsecond. */
const ROUNDING_MS = 0.001;

/** Which pairs of accesses may be judged, and by which rules. Between traces: all of them, by all rules. */
export type Licence = (a: Access, b: Access) => 'all' | 'stale reads' | 'none';

/** The strongest race between two requests' visits to one variable, judged by their timestamps. */
export function judgeByTime(a: Visit, b: Visit, rules: Rules, licence: Licence = () => 'all'): Race | undefined {
  // The same pair gives the same verdict whichever arrived first.
  if ((a.start - b.start || a.request.spanId.localeCompare(b.request.spanId)) > 0) [a, b] = [b, a];
  if (b.start >= a.end) return undefined;
  const timing = new Clocks(a, b, rules, licence);
  let best: Verdict | undefined;
  for (const x of a.accesses) {
    for (const y of b.accesses) {
      if (x !== y && licence(x, y) !== 'none')
        best = stronger(best, x.to <= y.to ? judge(x, y, timing) : judge(y, x, timing));
    }
  }
  if (!best) return undefined;
  return a.accesses.includes(best.first) ? raceOf(best, a, b) : raceOf(best, b, a);
}

/** What two requests' timestamps show, as far as they can be trusted against each other. */
class Clocks implements Timing {
  private readonly slack: number;
  private readonly skew: number;
  /** How far one of them would have to move for the overlap to vanish. */
  private readonly margin: number;

  constructor(
    a: Visit,
    b: Visit,
    rules: Rules,
    private readonly licence: Licence,
  ) {
    this.slack = Math.max(a.request.slack, b.request.slack) + ROUNDING_MS;
    this.skew = a.request.host === b.request.host ? 0 : rules.maxClockSkewMs;
    this.margin = Math.min(a.end - b.start, b.end - a.start);
  }

  between(read: Access, other: Access, write: Access): Confidence | undefined {
    if (other.to > write.to) return undefined;
    // If each read before the other wrote, one of them is stale whichever write came first.
    const steps = [this.precedes(read, other), this.precedes(other.read ?? other, write)];
    return steps.includes(undefined) ? undefined : steps.includes('possible') ? 'possible' : 'likely';
  }

  mayBeBetween(read: Access, other: Access, write: Access): boolean {
    return !this.isBefore(other.to, read.from) && !this.isBefore(write.to, other.from);
  }

  unordered(a: Access, b: Access): Confidence | undefined {
    if (this.margin <= this.slack || this.licence(a, b) !== 'all') return undefined;
    return this.margin < this.skew ? 'possible' : 'likely';
  }

  isBefore(a: number, b: number): boolean {
    return b - a > this.slack + this.skew;
  }

  /** How sure it is that `a` took effect before `b`. Nothing if it did not. */
  private precedes(a: Access, b: Access): Confidence | undefined {
    if (b.to - a.from <= this.slack) return undefined;
    return b.from - a.to < this.skew - ROUNDING_MS ? 'possible' : 'likely';
  }
}
