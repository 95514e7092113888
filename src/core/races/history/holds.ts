import type { Graph } from '../../causality/graph.js';
import type { Point } from '../../causality/model.js';
import { type Hold, NO_HOLDS, type PlacedHold } from './access.js';

const MAX_HOLDS = 64;
/** How many holds on either side of a point are tried in case a coarse clock put them on the wrong side. */
const NEIGHBOURS = 4;

export interface HeldAt {
  readonly holds: readonly Hold[];
  /** There were too many to list. */
  readonly cut: boolean;
}

const NOTHING_HELD: HeldAt = { holds: NO_HOLDS, cut: false };

/**
 * Returns a function that says which locks are held at a point: those acquired before it whose release waits for it.
 * It must be asked in the order of `Graph.points`.
 */
export function sweepHolds(graph: Graph, all: readonly PlacedHold[]): (point: Point) => HeldAt {
  if (all.length === 0) return () => NOTHING_HELD;
  const waiting = all.toSorted((a, b) => a.acquire.order - b.acquire.order);
  let open: PlacedHold[] = [];
  let closed: PlacedHold[] = [];
  let [next, firstRelease] = [0, Infinity];
  return (point) => {
    for (; next < waiting.length && waiting[next]!.acquire.order <= point.order; next++) {
      open.push(waiting[next]!);
      firstRelease = Math.min(firstRelease, waiting[next]!.release.order);
    }
    if (firstRelease < point.order) {
      const isOver = ({ release }: PlacedHold) => release.order < point.order;
      closed = [...closed, ...open.filter(isOver)].slice(-NEIGHBOURS);
      open = open.filter((held) => !isOver(held));
      firstRelease = open.reduce((least, { release }) => Math.min(least, release.order), Infinity);
    }
    const cut = open.length > MAX_HOLDS;
    const listed = cut ? [...open.slice(0, MAX_HOLDS / 2), ...open.slice(-MAX_HOLDS / 2)] : open;
    const holds: Hold[] = [];
    for (const held of closed.concat(listed, waiting.slice(next, next + NEIGHBOURS)))
      if (covers(graph, held, point)) holds.push(held.hold);
    return { holds, cut };
  };
}

function covers(graph: Graph, { acquire, release, wholeSpan }: PlacedHold, point: Point): boolean {
  const precedes = (a: Point, b: Point) =>
    a === b || graph.happensBefore(a, b) || (!wholeSpan && mayPrecede(graph, a, b));
  return precedes(acquire, point) && precedes(point, release);
}

/** The graph puts `b` first, but only by less than a coarse clock can tell. */
export function mayPrecede(graph: Graph, a: Point, b: Point): boolean {
  if (a.node === b.node || a.node.request !== b.node.request || b.lane < 0 || !graph.happensBefore(b, a)) return false;
  return (a.kind === 'start' ? a.node.end.time : a.time) <= b.time + b.node.slack;
}
