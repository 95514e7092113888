import { type Clock, ZERO } from './clock.js';
import type { ClockEntries } from './header.js';

/** OpenTelemetry JS cuts start times to whole milliseconds, so a smaller overlap proves nothing. */
export const COARSE_CLOCK_NS = 1_000_000;

/** What the ordering rules need to know about a span. Times are nanoseconds from any one origin. */
export interface SpanFacts {
  readonly id: string;
  readonly parentId: string | undefined;
  /** `service#instance` */
  readonly process: string;
  /** `served`: a SERVER span, or one whose parent is known to be remote. */
  readonly role: 'served' | 'consumer' | 'other';
  readonly start: number | undefined;
  readonly end: number | undefined;
  /** The start is a whole millisecond. */
  readonly coarse: boolean;
  readonly eventTimes: readonly (number | undefined)[];
  /** Ids of the spans in this trace that it links to. */
  readonly links: readonly string[];
  /** `unanswered`: it failed, and shows no response. */
  readonly outcome: 'ok' | 'failed' | 'unanswered';
  readonly carried: ClockEntries | undefined;
}

const NO_POINTS: readonly Point[] = [];

/** A span's start, one of its events, its end, or a join of several of these. */
export class Point {
  after: readonly Point[] = NO_POINTS;
  /** A point known to precede all of `after`, which spares their merge some work. */
  since: Point | undefined = undefined;
  clock: Clock = ZERO;
  /** Starts and events tick a lane. Ends and joins only pass clocks on, and keep -1. */
  lane = -1;
  count = 0;
  /** The position in `Graph.points`. */
  order = -1;

  constructor(
    readonly node: SpanNode,
    readonly kind: 'start' | 'event' | 'end' | 'join',
    readonly time: number,
    /** For an event, its position among the span's events as they came. */
    readonly index = -1,
  ) {}

  /** Most points follow one other, and a list that is grown by `push` has room for seventeen. */
  follow(earlier: Point): void {
    if (this.after === NO_POINTS) this.after = [earlier];
    else (this.after as Point[]).push(earlier);
  }
}

/** A span that enters a process, with the local work beneath it. */
export interface Request {
  readonly entry: SpanNode;
  readonly members: SpanNode[];
  /** The request that called it or published to it. */
  readonly caller: Request | undefined;
  readonly depth: number;
  /** The nearest request, this one included, that a CONSUMER span enters. */
  consumer: Request | undefined;
}

/** A span, however many copies of it came, with its times fixed and its place in the trace. */
export class SpanNode {
  parent: SpanNode | undefined = undefined;
  readonly children: SpanNode[] = [];
  request!: Request;
  /** The span among whose children it is ordered: its parent, or an ancestor if it outlives its parent. */
  container: SpanNode | undefined = undefined;
  /** It ends before its container does. */
  joined = false;
  /** Work beneath it may go on after its end. */
  launches = false;
  /** The bounds of its subtree in `Graph.nodes`. */
  first = -1;
  last = -1;
  start!: Point;
  end!: Point;
  /** In time order. */
  readonly events: Point[] = [];
  warnings: string[] | undefined = undefined;

  constructor(
    readonly facts: SpanFacts,
    /** The position of its facts in the input. */
    readonly index: number,
  ) {}

  /** How far its own times may lag the truth. */
  get slack(): number {
    return this.facts.coarse ? COARSE_CLOCK_NS - 1 : 0;
  }

  get isEntry(): boolean {
    return this.request.entry === this;
  }

  /** Its parent is in the same process, and has not arrived. */
  get isOrphan(): boolean {
    return !this.parent && this.facts.parentId !== undefined && this.facts.role === 'other';
  }

  encloses(other: SpanNode): boolean {
    return this.first <= other.first && other.first <= this.last;
  }

  warn(warning: string): void {
    if (!this.warnings?.includes(warning)) (this.warnings ??= []).push(warning);
  }
}
