import { type Access, sameValue } from '../history/access.js';
import { replacedUnseenValue, threatens, unordered, valuesShowTurns, wroteFromSameValue } from '../proof.js';
import { type Confidence, type Race, type Rules, stronger, type Verdict, type Visit } from '../race.js';

/** Times are doubles that resolve a quarter of a microsecond. */
const ROUNDING_MS = 0.001;

/** How far two requests' timestamps can be trusted against each other. */
interface Doubt {
  readonly slack: number;
  readonly skew: number;
}

/** Which pairs of accesses may be judged, and by which rules. Between traces: all of them, by all rules. */
export type Licence = (a: Access, b: Access) => 'all' | 'lost-update' | 'none';

/** The strongest race between two requests' visits to one variable, judged by their timestamps. */
export function judgeByTime(a: Visit, b: Visit, rules: Rules, licence: Licence = () => 'all'): Race | undefined {
  // The same pair gives the same verdict whichever arrived first.
  if ((a.start - b.start || a.request.spanId.localeCompare(b.request.spanId)) > 0) [a, b] = [b, a];
  if (b.start >= a.end) return undefined;
  const doubt = {
    slack: Math.max(a.request.slack, b.request.slack) + ROUNDING_MS,
    skew: a.request.host === b.request.host ? 0 : rules.maxClockSkewMs,
  };
  // How far one of them would have to move for the overlap to vanish.
  const margin = Math.min(a.end - b.start, b.end - a.start);

  let best: Verdict | undefined;
  for (const x of a.accesses) {
    for (const y of b.accesses) {
      const allowed = licence(x, y);
      if (allowed === 'none' || x === y) continue;
      best = stronger(best, x.to <= y.to ? overwritten(x, y, doubt) : overwritten(y, x, doubt));
      best = stronger(best, x.to <= y.to ? provenByValues(y, x, doubt) : provenByValues(x, y, doubt));
      if (allowed === 'all' && margin > doubt.slack) {
        best = stronger(best, unordered(x, y, margin < doubt.skew ? 'possible' : 'likely'));
      }
    }
  }
  if (!best) return undefined;
  const [firstVisit, secondVisit] = a.accesses.includes(best.first) ? [a, b] : [b, a];
  return { ...best, firstVisit, secondVisit };
}

/** Whether `write`, the later of the two, erased `lost`. */
function overwritten(lost: Access, write: Access, doubt: Doubt): Verdict | undefined {
  const { read } = write;
  if (!read || !threatens(lost, write, read)) return undefined;
  // If each read before the other wrote, one update is lost whichever write came first.
  const steps = [precedes(read, lost, doubt), precedes(lost.read ?? lost, write, doubt)];
  if (steps.includes(undefined)) return provenByValues(lost, write, doubt);
  const seen = steps.includes('possible') ? 'possible' : 'likely';
  if (write.inferred) {
    // A lock that leaves no span may well have worked, so only a clear order counts against it.
    if (seen === 'possible' && read.inferred!.locked) return undefined;
    const type = write.inferred.inserts ? 'check-then-insert' : 'lost-update';
    return {
      type,
      confidence: [lost, write, read].some(({ inferred }) => inferred!.doubt) ? 'possible' : seen,
      first: lost,
      second: write,
    };
  }
  if (seen === 'possible' && valuesShowTurns(lost, write, read)) return undefined;
  const proven = wroteFromSameValue(lost, write) || replacedUnseenValue(write);
  return { type: 'lost-update', confidence: proven ? 'confirmed' : seen, first: lost, second: write };
}

/** Where the clocks cannot place `lost` between the read and the write, the values still may. */
function provenByValues(lost: Access, write: Access, { slack, skew }: Doubt): Verdict | undefined {
  const { read } = write;
  if (!read || !threatens(lost, write, read)) return undefined;
  if (lost.to < read.from - slack - skew || lost.from > write.to + slack + skew) return undefined;
  const replacedIt = replacedUnseenValue(write) && sameValue(write.oldValue, lost.newValue) === true;
  if (!replacedIt && !(wroteFromSameValue(lost, write) && (lost.to <= write.to || !lost.read))) return undefined;
  return { type: 'lost-update', confidence: 'confirmed', first: lost, second: write };
}

/** How sure it is that `a` took effect before `b`. Nothing if it did not. */
function precedes(a: Access, b: Access, { slack, skew }: Doubt): Confidence | undefined {
  if (b.to - a.from <= slack) return undefined;
  return b.from - a.to < skew - ROUNDING_MS ? 'possible' : 'likely';
}
