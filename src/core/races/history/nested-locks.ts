import type { Graph } from '../../causality/graph.js';
import type { Point, Request } from '../../causality/model.js';
import { type Access, type Hold, type Locking, NO_HOLDS, type PlacedHold, signature } from './access.js';
import { mayPrecede, sweepHolds } from './holds.js';
import { variablePattern } from '../pattern.js';
import type { RequestFacts, Visit } from '../race.js';
import type { Trace } from '../evidence/trace.js';

/** A transaction that locks a thousand rows must not cost half a million pairs. */
const NEAREST_OUTER_LOCKS = 8;

/** A visit for each lock that was taken inside another. Its one access is the inner lock, and that one's `read` the outer. */
export function nestingsIn(
  trace: Trace,
  holds: readonly PlacedHold[],
  factsOf: (request: Request) => RequestFacts,
): Visit[] {
  if (holds.length < 2) return [];
  const { graph } = trace;
  const heldAt = sweepHolds(graph, holds);
  const placeOf = new Map(holds.map((held) => [held.hold, held]));
  const visits = new Map<string, Visit>();
  for (const inner of holds.toSorted((a, b) => a.acquire.order - b.acquire.order)) {
    const around = heldAt(inner.acquire).holds.filter((hold) => hold !== inner.hold);
    const outers = around.map((hold) => placeOf.get(hold)!).filter((outer) => surelyEncloses(graph, outer, inner));
    const isHeldAlready = outers.some(({ hold }) => hold.lock === inner.hold.lock);
    if (isHeldAlready || inner.waits === false || inner.hold.isUnnamed) continue;
    for (const outer of outers.slice(-NEAREST_OUTER_LOCKS)) {
      const gates = around.filter(({ lock }) => lock !== outer.hold.lock && lock !== inner.hold.lock);
      const access = asAccess(trace, inner, gates);
      access.read = asAccess(trace, outer, []);
      const request = factsOf(inner.acquire.node.request);
      const key = `\0order\0${[outer.hold.lock, inner.hold.lock].sort().join('\0')}`;
      const kind = `${request.spanId} ${key} ${kindOf(access)}`;
      if (!visits.has(kind)) visits.set(kind, { key, request, start: access.from, end: access.to, accesses: [access] });
    }
  }
  return [...visits.values()];
}

/** An alarm needs more than a protection does: the order must be certain, and the release seen. */
function surelyEncloses(graph: Graph, outer: PlacedHold, inner: PlacedHold): boolean {
  if (outer.hold.isUnnamed || (outer.assumed && !inner.query?.deadlocked)) return false;
  const isInside =
    graph.happensBefore(outer.acquire, inner.acquire) && graph.happensBefore(inner.acquire, outer.release);
  return isInside && (outer.wholeSpan || !mayPrecede(graph, inner.acquire, outer.acquire));
}

function asAccess(trace: Trace, { hold, acquire, query }: PlacedHold, holds: Hold[]): Access {
  const lock = query ?? {
    shared: hold.shared,
    statement: undefined,
    pattern: variablePattern(hold.name),
    deadlocked: false,
  };
  return lockAccess(trace, acquire, hold, lock, holds);
}

/** The taking of a lock, in the form of an access. */
export function lockAccess(
  trace: Trace,
  at: Point,
  hold: Pick<Hold, 'lock' | 'name' | 'location'>,
  lock: Locking,
  holds = NO_HOLDS,
): Access {
  const { lock: key, name: variable, location } = hold;
  const time = trace.millis(at.time);
  return {
    key,
    variable,
    kind: 'Write',
    oldValue: undefined,
    newValue: undefined,
    location,
    site: location ?? lock.shape ?? lock.pattern,
    spanId: at.node.facts.id,
    from: time,
    to: time,
    holds,
    holdsKnown: true,
    read: undefined,
    reread: undefined,
    inferred: undefined,
    lock,
  };
}

export const kindOf = (access: Access) =>
  `${access.key} ${access.lock!.shared} ${access.read!.lock!.shared} ${signature(access)}`;

export const isNesting = (visit: Visit): boolean => visit.accesses[0]!.lock !== undefined;
