import { drawEdges } from './edges.js';
import { type ClockEntries, MAX_WIRE_COMPONENTS } from './header.js';
import { Lanes } from './lanes.js';
import type { Point, Request, SpanFacts, SpanNode } from './model.js';
import { buildTree } from './tree.js';

/**
 * Why two points are unordered. `concurrent`: the trace shows that nothing kept them apart. `unknown`: it does not show
 * how they were started. `separate`: they belong to two consumers, which a queue may have run in turn.
 */
export type Separation = 'concurrent' | 'unknown' | 'separate';

/** About what a component takes in a clock's text beside its name. */
const ENTRY_LENGTH = 6;

/** The happens-before order of one trace. */
export class Graph {
  /** Parents before children. */
  readonly nodes: readonly SpanNode[];
  /** The node of each input span. Copies share one. */
  readonly nodeOf: readonly SpanNode[];
  /** The length of all the text that `clockText` has returned. */
  clockBytes = 0;
  private clockBudget = Infinity;
  private clocksWritten = 0;
  private readonly lanes: Lanes;
  private readonly quoted: string[] = [];

  /** `taken` says how many lanes of each process an earlier part of the trace has used. */
  constructor(spans: readonly SpanFacts[], taken?: ReadonlyMap<string, number>) {
    const tree = buildTree(spans);
    drawEdges(tree);
    this.nodes = tree.nodes;
    this.nodeOf = tree.nodeOf;
    this.lanes = new Lanes(tree.nodes, taken);
  }

  /** Every point, after all that precede it. */
  get points(): readonly Point[] {
    return this.lanes.points;
  }

  /** `a` is a start or an event. */
  happensBefore(a: Point, b: Point): boolean {
    return a !== b && this.lanes.space.get(b.clock, a.lane) >= a.count;
  }

  get laneNames(): readonly string[] {
    return this.lanes.names;
  }

  laneName(lane: number): string {
    return this.lanes.names[lane]!;
  }

  /** The clock as it goes on the wire. When it has to be cut, the point's own lane stays in. */
  entries(point: Point): ClockEntries {
    const entries: [string, number][] = [];
    this.visitWireClock(point, (component, count) => entries.push([this.laneName(component), count]));
    return entries;
  }

  /** Makes `clockText` cut clocks further, so that those of all the spans together take about `bytes`. */
  limitClocks(bytes: number): void {
    this.clockBudget = bytes;
  }

  /** The clock at the span's start as JSON text. Warns on the span if it had to be cut. */
  clockText(node: SpanNode): string {
    // Half of the budget is kept back in equal shares, so that the last spans get clocks too.
    const reserved = (1 - ++this.clocksWritten / this.nodeOf.length) / 2;
    const room = this.clockBudget * (1 - reserved) - this.clockBytes;
    const text =
      this.lanes.names.length === 1 ? `[[${this.quote(0)}${node.start.count}]]` : this.textWithin(node, room);
    this.clockBytes += text.length;
    if (this.clockBytes > 2 * this.clockBudget)
      throw new RangeError('the names of its processes are too long for clocks');
    return text;
  }

  private textWithin(node: SpanNode, room: number): string {
    const parts: string[] = [];
    let length = 0;
    const whole = this.visitWireClock(
      node.start,
      (component, count) => {
        parts.push(parts.length > 0 ? '],[' : '[[', this.quote(component), String(count));
        length += this.quote(component).length + ENTRY_LENGTH;
      },
      (component) => length + this.quote(component).length <= room,
    );
    if (!whole) node.warn(`its vector clock was cut to ${parts.length / 3} components`);
    parts.push(']]');
    // Joined, it is one flat string, which is quicker to write out and to keep than a sum of pieces.
    return parts.join('');
  }

  private quote(component: number): string {
    return (this.quoted[component] ??= `${JSON.stringify(this.laneName(component))},`);
  }

  separation(a: SpanNode, b: SpanNode): Separation {
    let [left, right]: (Request | undefined)[] = [a.request, b.request];
    if (a.request.consumer && b.request.consumer && a.request.consumer !== b.request.consumer) return 'separate';
    // Climb to the request that both sides share, and to the spans in it from which each side hangs.
    let [fromA, fromB] = [a, b];
    while (left !== right) {
      if (!left || !right) return 'unknown';
      const climbLeft = left.depth >= right.depth;
      const { entry, caller }: Request = climbLeft ? left : right;
      if (!entry.parent) return 'unknown';
      if (climbLeft) [fromA, left] = [entry.parent, caller];
      else [fromB, right] = [entry.parent, caller];
    }
    // A call is placed only by its calling span, so nothing else beneath that span has a known order with it.
    const hidden = (fromA !== a && fromA.encloses(fromB)) || (fromB !== b && fromB.encloses(fromA));
    return hidden ? 'unknown' : 'concurrent';
  }

  private visitWireClock(
    point: Point,
    visit: (component: number, count: number) => unknown,
    fits?: (component: number) => boolean,
  ): boolean {
    let room = MAX_WIRE_COMPONENTS;
    let owed = point.lane >= 0;
    const whole = this.lanes.space.every(point.clock, (component, count) => {
      if (component === point.lane) owed = false;
      else if (room === (owed ? 1 : 0) || fits?.(component) === false) return false;
      room--;
      visit(component, count);
      return true;
    });
    if (owed) visit(point.lane, point.count);
    return whole;
  }
}
