import type { Point } from '../causality/model.js';
import { append } from '../multimap.js';
import type { Access, Hold, Observed, PlacedHold } from '../races/history/access.js';
import { globalName } from './kinds.js';

/** Takes what becomes an event. `place` tells it from the others of its span. */
export interface StateListener {
  onLock(point: Point, lane: number, place: string, hold: Hold, acquires: boolean): void;
  onAccess(point: Point, place: string, access: Access): void;
}

const NONE: readonly never[] = [];

/** The locks and accesses of a trace, in the order in which a Raceway server is told of them. */
export class StateSteps {
  private readonly accessesAt = new Map<Point, Access[]>();
  private readonly acquiredAt = new Map<Point, PlacedHold[]>();
  private readonly releasedAt = new Map<Point, PlacedHold[]>();
  /** The locks that the server, replaying lock events, will believe each lane to hold. */
  private readonly believed = new Map<number, Set<string>>();

  constructor(
    { accesses, holds }: Observed,
    private readonly listener: StateListener,
  ) {
    for (const { access, point } of accesses) if (becomesEvent(access)) append(this.accessesAt, point, access);
    for (const held of holds) {
      append(this.acquiredAt, held.acquire, held);
      append(this.releasedAt, held.release.order < held.acquire.order ? held.acquire : held.release, held);
    }
  }

  get hasAny(): boolean {
    return this.accessesAt.size + this.acquiredAt.size > 0;
  }

  heldBy(lane: number): string[] {
    return [...(this.believed.get(lane) ?? NONE)];
  }

  /** Tells the listener of one point's steps. Points must come in the order of `Graph.points`. */
  visit(point: Point, lane: number, place: string): void {
    this.acquiredAt.get(point)?.forEach(({ hold }, at) => this.lock(point, lane, `${place} acquire ${at}`, hold, true));
    this.accessesAt.get(point)?.forEach((access, at) => this.access(point, `${place} access ${at}`, access));
    this.releasedAt
      .get(point)
      ?.forEach(({ hold, acquire }, at) => this.lock(point, acquire.lane, `${place} release ${at}`, hold, false));
  }

  /** The server knows locks by thread, so a lane that only inherits one gets a pair of its own around the access. */
  private access(point: Point, place: string, access: Access): void {
    const inherited = access.holds.filter((hold) => !this.believed.get(point.lane)?.has(globalName(hold.lock)));
    inherited.forEach((hold, at) => this.lock(point, point.lane, `${place} acquire ${at}`, hold, true));
    this.listener.onAccess(point, place, access);
    inherited.forEach((hold, at) => this.lock(point, point.lane, `${place} release ${at}`, hold, false));
  }

  private lock(point: Point, lane: number, place: string, hold: Hold, acquires: boolean): void {
    this.listener.onLock(point, lane, place, hold, acquires);
    const held = this.believed.get(lane) ?? new Set<string>();
    if (acquires) this.believed.set(lane, held.add(globalName(hold.lock)));
    else held.delete(globalName(hold.lock));
  }
}

/** A row that the span does not name would race with every other such row. */
const becomesEvent = ({ inferred }: Access) => inferred?.known !== false;

export const laneOf = (point: Point): number => (point.lane >= 0 ? point.lane : point.node.start.lane);
