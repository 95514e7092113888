import { LRUCache } from 'lru-cache';
import type { Graph } from '../causality/graph.js';
import { type Access, type Hold, type PlacedHold, signature } from './history/access.js';
import { mayPrecede, sweepHolds } from './history/holds.js';
import { variablePattern } from './pattern.js';
import type { Race, Visit } from './race.js';
import type { Trace } from './evidence/trace.js';
import { requestFacts } from './history/visits.js';

/** A transaction that locks a thousand rows must not cost half a million pairs. */
const NEAREST_OUTER_LOCKS = 8;
const KINDS_PER_PAIR = 8;

/** A visit for each lock that was taken inside another. Its one access is the inner lock, and that one's `read` the outer. */
export function nestingsIn(trace: Trace, holds: readonly PlacedHold[]): Visit[] {
  if (holds.length < 2) return [];
  const { graph } = trace;
  const [heldAt, factsOf] = [sweepHolds(graph, holds), requestFacts(trace)];
  const placeOf = new Map(holds.map((held) => [held.hold, held]));
  const visits = new Map<string, Visit>();
  for (const inner of holds.toSorted((a, b) => a.acquire.order - b.acquire.order)) {
    const around = heldAt(inner.acquire).holds.filter((hold) => hold !== inner.hold);
    const outers = around.map((hold) => placeOf.get(hold)!).filter((outer) => surelyEncloses(graph, outer, inner));
    const isHeldAlready = outers.some(({ hold }) => hold.lock === inner.hold.lock);
    if (isHeldAlready || inner.query?.waits === false || inner.query?.known === false) continue;
    for (const outer of outers.slice(-NEAREST_OUTER_LOCKS)) {
      const gates = around.filter(({ lock }) => lock !== outer.hold.lock && lock !== inner.hold.lock);
      const access = { ...asAccess(trace, inner, gates), read: asAccess(trace, outer, []) };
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
  if (outer.query?.known === false || (outer.assumed && !inner.query?.deadlocked)) return false;
  const isInside =
    graph.happensBefore(outer.acquire, inner.acquire) && graph.happensBefore(inner.acquire, outer.release);
  return isInside && (outer.wholeSpan || !mayPrecede(graph, inner.acquire, outer.acquire));
}

function asAccess(trace: Trace, { hold, acquire, query }: PlacedHold, holds: Hold[]): Access {
  const { lock: key, name: variable, location, shared } = hold;
  const time = trace.millis(acquire.time);
  const lock = {
    shared,
    statement: query?.statement,
    pattern: query?.pattern ?? variablePattern(variable),
    deadlocked: query?.deadlocked ?? false,
  };
  const site = location ?? query?.site ?? lock.pattern;
  const place = { location, site, spanId: acquire.node.facts.id, from: time, to: time };
  return {
    key,
    variable,
    kind: 'Write',
    oldValue: undefined,
    newValue: undefined,
    ...place,
    holds,
    holdsKnown: true,
    lock,
  };
}

const kindOf = (access: Access) =>
  `${access.key} ${access.lock!.shared} ${access.read!.lock!.shared} ${signature(access)}`;

export const isNesting = (visit: Visit): boolean => visit.accesses[0]!.lock !== undefined;

/** The orders in which pairs of locks have been taken. Time does not matter here, so nothing expires. */
export class LockOrders {
  private readonly pairs = new LRUCache<string, Map<string, Visit>>({ maxSize: 20_000, sizeCalculation: () => 1 });

  add(visit: Visit, wanted: (other: Visit) => boolean): Race | undefined {
    const [second] = visit.accesses as [Access];
    const kinds = this.pairs.get(visit.key) ?? new Map<string, Visit>();
    const opposite = [...kinds.values()].find((other) => wanted(other) && canDeadlock(other.accesses[0]!, second));
    if (kinds.size < KINDS_PER_PAIR || kinds.has(kindOf(second)))
      this.pairs.set(visit.key, kinds.set(kindOf(second), visit));
    if (!opposite) return undefined;
    const [first] = opposite.accesses as [Access];
    const confidence = first.lock!.deadlocked || second.lock!.deadlocked ? 'confirmed' : 'likely';
    return { type: 'lock-order', confidence, first, second, firstVisit: opposite, secondVisit: visit };
  }
}

function canDeadlock(a: Access, b: Access): boolean {
  const blocks = (held: Access, asked: Access) => held.key === asked.key && !(held.lock!.shared && asked.lock!.shared);
  const isGated = a.holds.some((x) => b.holds.some((y) => x.lock === y.lock && !(x.shared && y.shared)));
  return blocks(a.read!, b) && blocks(b.read!, a) && !isGated;
}
