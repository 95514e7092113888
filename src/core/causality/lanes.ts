import { type Clock, ClockSpace, ZERO } from './clock.js';
import type { ClockEntries } from './header.js';
import type { Point, SpanNode } from './model.js';

/** How many lanes are tried for reuse before a new one is opened. Clocks are right either way. */
const PROBES = 32;
const VISITING = -2;

interface ProcessLanes {
  readonly components: number[];
  /** Lanes up to this number went out with an earlier part of the trace. */
  readonly taken: number;
  cursor: number;
}

/** Gives each start and event a lane, a chain of ordered points within one process, and each point its clock. */
export class Lanes {
  readonly space: ClockSpace;
  /** The name of each component. */
  readonly names: string[] = [];
  /** Every point, after all that precede it. A branch's points stay together. */
  readonly points: Point[] = [];
  private readonly lengths: number[] = [];
  private readonly processes = new Map<string, ProcessLanes>();
  private carried: Map<string, number> | undefined;

  constructor(nodes: readonly SpanNode[], taken?: ReadonlyMap<string, number>) {
    let capacity = 0;
    for (const { facts, events } of nodes) {
      capacity += 1 + events.length + (facts.carried?.length ?? 0);
      if (this.processes.has(facts.process)) continue;
      this.processes.set(facts.process, { components: [], taken: taken?.get(facts.process) ?? 0, cursor: 0 });
    }
    this.space = new ClockSpace(capacity);
    for (const node of nodes) if (node.end.order < 0) this.visit(node.end);
  }

  /** Depth first and without recursion, since chains run 10,000 deep. */
  private visit(last: Point): void {
    const stack = [last];
    const progress = [0];
    last.order = VISITING;
    while (stack.length > 0) {
      const top = stack.length - 1;
      const point = stack[top]!;
      const earlier = point.after.at(progress[top]!);
      if (!earlier) {
        this.stamp(point);
        stack.pop();
        progress.pop();
      } else if (earlier.order === VISITING) {
        point.node.warn('its links form a cycle');
        point.after = point.after.toSpliced(progress[top]!, 1);
      } else {
        progress[top]!++;
        if (earlier.order >= 0) continue;
        earlier.order = VISITING;
        stack.push(earlier);
        progress.push(0);
      }
    }
  }

  private stamp(point: Point): void {
    let clock = point.after.at(0)?.clock ?? ZERO;
    for (let at = 1; at < point.after.length; at++)
      clock = this.space.merge(clock, point.after[at]!.clock, point.since?.clock);
    if (point.kind === 'start' && point.node.facts.carried) clock = this.carry(clock, point.node.facts.carried);
    if (point.kind === 'start' || point.kind === 'event') {
      point.lane = this.laneFor(point, clock);
      point.count = ++this.lengths[point.lane]!;
      clock = this.space.with(clock, point.lane, point.count);
    }
    point.clock = clock;
    point.order = this.points.push(point) - 1;
  }

  private laneFor({ node, kind }: Point, clock: Clock): number {
    const natural = kind === 'event' ? node.start.lane : node.isEntry ? -1 : node.parent!.start.lane;
    if (this.isFree(natural, clock)) return natural;

    const process = this.processes.get(node.facts.process)!;
    const { components } = process;
    const from = components.length > PROBES ? process.cursor : 0;
    for (let probe = 0; probe < PROBES && probe < components.length; probe++) {
      process.cursor = (from + probe) % components.length;
      if (this.isFree(components[process.cursor]!, clock)) return components[process.cursor]!;
    }
    const lane = this.addComponent(`${node.facts.process}/${process.taken + components.length + 1}`);
    components.push(lane);
    return lane;
  }

  private isFree(lane: number, clock: Clock): boolean {
    return lane >= 0 && this.space.get(clock, lane) === this.lengths[lane];
  }

  private carry(clock: Clock, entries: ClockEntries): Clock {
    this.carried ??= new Map();
    for (const [name, count] of entries) {
      const lane = parseLane(name);
      if (lane && lane.number > (this.processes.get(lane.process)?.taken ?? Infinity)) continue;
      let component = this.carried.get(name);
      if (component === undefined) this.carried.set(name, (component = this.addComponent(name)));
      if (count > this.space.get(clock, component)) clock = this.space.with(clock, component, count);
    }
    return clock;
  }

  private addComponent(name: string): number {
    this.lengths.push(0);
    return this.names.push(name) - 1;
  }
}

/** Splits `service#instance/3`. Nothing for a component that is not a lane. */
export function parseLane(component: string): { process: string; number: number } | undefined {
  const slash = component.lastIndexOf('/');
  const digits = component.slice(slash + 1);
  return slash > 0 && /^\d{1,9}$/.test(digits)
    ? { process: component.slice(0, slash), number: Number(digits) }
    : undefined;
}
