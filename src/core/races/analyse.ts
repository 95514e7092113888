import type { Point, Request } from '../causality/model.js';
import { Mark } from '../otlp/marks.js';
import type { Span } from '../otlp/span.js';
import { type Access, Observed } from './history/access.js';
import { recordDatabases } from './history/databases.js';
import { readDeclared } from './evidence/declared.js';
import { sweepHolds } from './history/holds.js';
import { nestingsIn } from './history/nested-locks.js';
import { sizeOfVisit } from './matching/visit-size.js';
import { deadlockIn, LockOrders } from './rules/lock-order.js';
import type { Race, Rules, Visit } from './race.js';
import type { Trace } from './evidence/trace.js';
import { requestFacts, summarise } from './history/visits.js';
import { judgeWithin } from './matching/within-trace.js';

const LOCK_ORDER_BYTES = 4 * 2 ** 20;

export interface Analysis {
  /** The races within the trace. */
  readonly races: Race[];
  /** What the rules between requests need. */
  readonly visits: Visit[];
  readonly observed: Observed;
}

/** Whether any of these spans could hold an access or a lock. Most traces have none, and cost nothing more. */
export function mayTouchState(spans: readonly Span[], { databases }: Rules): boolean {
  const marks = Mark.Declared | (databases ? Mark.Database : 0);
  return spans.some((span) => span.marks & marks);
}

export const touchesState = ({ accesses, holds }: Observed): boolean => accesses.length + holds.length > 0;

/** A trace's accesses in causal order, each with the locks that it holds. */
export function observe(trace: Trace, rules: Rules): Observed {
  const observed = new Observed();
  if (!mayTouchState(trace.spans, rules)) return observed;
  readDeclared(trace, observed);
  if (rules.databases) recordDatabases(trace, rules, observed);
  observed.accesses.sort((a, b) => a.point.order - b.point.order);

  const heldAt = sweepHolds(trace.graph, observed.holds);
  const whole = new Map<Request, boolean>();
  for (const { access, point } of observed.accesses) {
    const { request } = point.node;
    let isSeenWhole = whole.get(request);
    if (isSeenWhole === undefined) whole.set(request, (isSeenWhole = isWhole(trace, request)));
    const { holds, cut } = heldAt(point);
    access.holds = holds;
    access.holdsKnown = !cut && isSeenWhole;
  }
  return observed;
}

/** A lock may be hiding in a parent that never came, or among events that the SDK dropped. */
function isWhole(trace: Trace, { entry, members }: Request): boolean {
  const isOrphan = !entry.parent && entry.facts.parentId !== undefined && entry.facts.role === 'other';
  return !isOrphan && members.every((member) => trace.spanOf(member).droppedEvents === 0);
}

export function analyse(trace: Trace, rules: Rules): Analysis {
  const observed = observe(trace, rules);
  const analysis: Analysis = { races: [], visits: [], observed };
  const factsOf = requestFacts(trace, rules.impact);
  let points: Map<Access, Point> | undefined;
  const pointOf = (wanted: Access) =>
    (points ??= new Map(observed.accesses.map(({ access, point }) => [access, point]))).get(wanted)!;
  for (const visits of summarise(trace, observed.accesses, factsOf).values()) {
    for (const race of judgeWithin(trace.graph, pointOf, visits, rules)) analysis.races.push(race);
    for (const { visit } of visits) analysis.visits.push(visit);
  }
  let lockOrders: LockOrders | undefined;
  for (const visit of nestingsIn(trace, observed.holds, factsOf)) {
    const race = (lockOrders ??= new LockOrders(LOCK_ORDER_BYTES, sizeOfVisit)).add(visit, () => true);
    if (race) analysis.races.push(race);
    analysis.visits.push(visit);
  }
  for (const { access, point } of observed.waits.filter((wait) => wait.access.lock!.deadlocked)) {
    const request = factsOf(point.node.request);
    analysis.races.push(
      deadlockIn({ key: '\0deadlock', request, start: access.from, end: access.to, accesses: [access] }),
    );
  }
  return analysis;
}
