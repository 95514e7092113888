import type { Request } from '../causality/model.js';
import { Mark } from '../otlp/marks.js';
import type { Span } from '../otlp/span.js';
import type { Observed } from './access.js';
import { readDeclared } from './declared.js';
import { sweepHolds } from './holds.js';
import type { Race, Rules, Visit } from './race.js';
import type { Trace } from './trace.js';
import { summarise } from './visits.js';
import { judgeWithin } from './within.js';

export interface Analysis {
  /** The races within the trace. */
  readonly races: Race[];
  /** What the rules between requests need. */
  readonly visits: Visit[];
  /** It has an access or a lock. */
  readonly touchesState: boolean;
}

/** Whether any of these spans could hold an access or a lock. Most traces have none, and cost nothing more. */
export function mayTouchState(spans: readonly Span[]): boolean {
  return spans.some((span) => span.marks & Mark.Declared);
}

/** A trace's accesses in causal order, each with the locks that it holds. */
export function observe(trace: Trace): Observed {
  const observed: Observed = { accesses: [], holds: [] };
  if (!mayTouchState(trace.spans)) return observed;
  readDeclared(trace, observed);
  observed.accesses.sort((a, b) => a.point.order - b.point.order);

  const heldAt = sweepHolds(trace.graph, observed.holds);
  const whole = new Map<Request, boolean>();
  for (const { access, point } of observed.accesses) {
    const { request } = point.node;
    if (!whole.has(request)) whole.set(request, isWhole(trace, request));
    const { holds, cut } = heldAt(point);
    access.holds = holds;
    access.holdsKnown = !cut && whole.get(request)!;
  }
  return observed;
}

/** A lock may be hiding in a parent that never came, or among events that the SDK dropped. */
function isWhole(trace: Trace, { entry, members }: Request): boolean {
  const isOrphan = !entry.parent && entry.facts.parentId !== undefined && entry.facts.role === 'other';
  return !isOrphan && members.every((member) => trace.spanOf(member).droppedEvents === 0);
}

export function analyse(trace: Trace, rules: Rules): Analysis {
  const { accesses, holds } = observe(trace);
  const analysis: Analysis = { races: [], visits: [], touchesState: accesses.length + holds.length > 0 };
  for (const visits of summarise(trace, accesses).values()) {
    for (const race of judgeWithin(trace.graph, visits, rules)) analysis.races.push(race);
    for (const { visit } of visits) analysis.visits.push(visit);
  }
  return analysis;
}
