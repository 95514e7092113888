import type { Point, Request } from '../causality/model.js';
import { Mark } from '../otlp/marks.js';
import type { Span } from '../otlp/span.js';
import { type Access, Observed, type Placed } from './history/access.js';
import { recordDatabases } from './history/databases.js';
import { readDeclared } from './evidence/declared.js';
import { framesOf, partingFrames } from './evidence/frames.js';
import { statementsIn } from './evidence/statements.js';
import { countIfReadOnly } from './history/read-only.js';
import { sweepHolds } from './history/holds.js';
import { nestingsIn } from './history/nested-locks.js';
import { sizeOfVisit } from './matching/visit-size.js';
import { LockOrders } from './anomalies/lock-order.js';
import { judgeRefusedWrite } from './anomalies/refused-writes.js';
import { oneSided, type Race, type Rules, type Visit } from './race.js';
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

const inTraceOrder = (a: Placed, b: Placed) => a.point.order - b.point.order;

export interface ObserveOptions {
  /** The accesses of a trace that only reads from SQL databases are counted, and not listed. No verdict depends on them. */
  readonly skipsReadOnly?: boolean;
}

/** A trace's accesses in causal order, each with the locks that it holds. */
export function observe(trace: Trace, rules: Rules, { skipsReadOnly }: ObserveOptions = {}): Observed {
  const observed = new Observed();
  if (!mayTouchState(trace.spans, rules)) return observed;
  readDeclared(trace, observed);
  if (rules.databases) {
    const evidence = statementsIn(trace);
    for (const gap of evidence.unread) observed.gaps.push(gap);
    if (skipsReadOnly && countIfReadOnly(trace, evidence, observed)) return observed;
    recordDatabases(trace, evidence, rules, observed);
  }
  observed.accesses.sort(inTraceOrder);
  observed.operations.sort(inTraceOrder);

  const heldAt = sweepHolds(trace.graph, observed.holds);
  const whole = new Map<Request, boolean>();
  const { accesses, operations, impliedReads } = observed;
  for (const { access, point } of operations.length > 0
    ? accesses.concat(operations, impliedReads).sort(inTraceOrder)
    : accesses) {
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
  return !entry.isOrphan && members.every((member) => trace.spanOf(member).droppedEvents === 0);
}

/** Moves the location of each write, and of its read, to the frame that tells most about the two. */
function locate(trace: Trace, { operations, refusedWrites }: Observed, pointOf: (access: Access) => Point): void {
  for (const { access, point } of operations.concat(refusedWrites)) {
    const frames = framesOf(trace, point.node);
    if (frames.length === 0) continue;
    const [ofRead, own] = partingFrames(access.read ? framesOf(trace, pointOf(access.read).node) : [], frames);
    access.location = own!.location;
    access.function = own!.function;
    // Other writes may rest on the same read, and part from it elsewhere.
    if (ofRead && ofRead.location !== access.read!.location)
      access.read = { ...access.read!, location: ofRead.location };
  }
}

export function analyse(trace: Trace, rules: Rules, options?: ObserveOptions): Analysis {
  const observed = observe(trace, rules, options);
  const analysis: Analysis = { races: [], visits: [], observed };
  const factsOf = requestFacts(trace, rules.impact);
  let points: Map<Access, Point> | undefined;
  const all = () => observed.accesses.concat(observed.operations, observed.impliedReads);
  const pointOf = (wanted: Access) =>
    (points ??= new Map(all().map(({ access, point }) => [access, point]))).get(wanted)!;
  // Overlapping reads and writes are what databases are for: of their accesses, only those in a cycle can race.
  const candidates = observed.accesses.filter(({ access }) => !access.inferred).concat(observed.operations);
  for (const visits of summarise(trace, candidates, factsOf).values()) {
    for (const race of judgeWithin(trace.graph, pointOf, visits, rules)) analysis.races.push(race);
    for (const { visit } of visits) analysis.visits.push(visit);
  }
  locate(trace, observed, pointOf);
  let lockOrders: LockOrders | undefined;
  for (const visit of nestingsIn(trace, observed.holds, factsOf)) {
    const race = (lockOrders ??= new LockOrders(LOCK_ORDER_BYTES, sizeOfVisit)).add(visit, () => true);
    if (race) analysis.races.push(race);
    analysis.visits.push(visit);
  }
  for (const { access, point } of observed.waits.filter((wait) => wait.access.lock!.deadlocked)) {
    const verdict = { type: 'lock-order', confidence: 'confirmed', first: access, second: access } as const;
    analysis.races.push(oneSided(verdict, factsOf(point.node.request)));
  }
  for (const refused of observed.refusedWrites) {
    const verdict = judgeRefusedWrite(refused);
    if (verdict) analysis.races.push(oneSided(verdict, factsOf(refused.point.node.request)));
  }
  return analysis;
}
