import type { Point, SpanNode } from '../causality/model.js';
import { Mark } from '../otlp/marks.js';
import type { Span, SpanEvent } from '../otlp/span.js';
import { formatNanos } from '../otlp/time.js';
import { asText, type Attributes, firstText } from '../otlp/values.js';
import { type Access, type Hold, isWrite } from '../races/history/access.js';
import { observe } from '../races/analyse.js';
import { DEFAULT_RULES, type Rules } from '../races/race.js';
import type { Trace } from '../races/evidence/trace.js';
import { derivedUuid, type EventKind, type RacewayEvent, toUuid, U32, U64, unsigned } from './event.js';
import { accessKind, closingKinds, lockFields, openingKind, spanEventKind } from './kinds.js';
import { laneOf, type StateListener, StateSteps } from './state-steps.js';
import { originalEvent } from './to-spans.js';

const MAX_TAGS = 64;

/**
 * A trace as Raceway events, parents first. The root of a fragment names the opening event of its missing parent
 * as its own parent if `wasSent` says that the server has that.
 */
export function toEvents(
  trace: Trace,
  rules = DEFAULT_RULES,
  wasSent: (id: string) => boolean = () => false,
): RacewayEvent[] {
  return new Conversion(trace, rules, wasSent).events;
}

/** The events of a trace, and where each comes from. */
export interface Converted {
  readonly events: RacewayEvent[];
  /** The point of each event. */
  readonly points: Point[];
  readonly openings: Map<SpanNode, RacewayEvent>;
  /** By the id of a StateChange, its variable as findings name it. */
  readonly variables: Map<string, string>;
}

export function convert(trace: Trace, rules: Rules): Converted {
  return new Conversion(trace, rules, () => false);
}

/** The end of a chain of parents. */
interface Tail {
  readonly id: string;
  /** How much of the trace's shared state the chain has touched. */
  readonly weight: number;
  readonly position: number;
}

class Conversion implements Converted, StateListener {
  readonly events: RacewayEvent[] = [];
  readonly points: Point[] = [];
  readonly openings = new Map<SpanNode, RacewayEvent>();
  readonly variables = new Map<string, string>();
  private readonly tails: (Tail | undefined)[] = [];
  private readonly steps: StateSteps;
  private readonly decoded = new Map<SpanNode, { attributes: Attributes; events: SpanEvent[] }>();
  private readonly ids = new Set<string>();
  private tail: Tail | undefined;

  constructor(
    private readonly trace: Trace,
    rules: Rules,
    private readonly wasSent: (id: string) => boolean,
  ) {
    this.steps = new StateSteps(observe(trace, rules), this);
    for (const point of trace.graph.points) {
      // An event has one parent. Of several branches that join, the one that touched the most state matters most.
      this.tail = point.after.map(({ order }) => this.tails[order]).reduce(heavier, undefined);
      const { parentId } = point.node.facts;
      const missing = !this.tail && parentId && derivedUuid(trace.id, parentId, 'start');
      if (missing && wasSent(missing)) this.tail = { id: missing, weight: 0, position: -1 };
      if (point.kind !== 'join') this.convert(point);
      this.tails[point.order] = this.tail;
    }
  }

  private convert(point: Point): void {
    const span = this.trace.spanOf(point.node);
    if (span.marks & Mark.Thread) return point.kind === 'start' ? this.passOn(point, span) : undefined;
    const { attributes, events } = this.decode(point.node);
    const lane = laneOf(point);
    const place = point.kind === 'event' ? `event ${point.index}` : point.kind;
    const emitted = this.events.length;

    if (point.kind === 'start') this.describe(this.emit(point, lane, place, openingKind(span, attributes)), point.node);
    this.steps.visit(point, lane, place);
    if (point.kind === 'end') {
      for (const [at, kind] of closingKinds(span, attributes).entries()) this.emit(point, lane, `${place} ${at}`, kind);
    } else if (this.events.length === emitted) this.emit(point, lane, place, spanEventKind(events[point.index]!));
  }

  /** An event of Raceway's own SDKs goes on as it came, unless its parent is one that the server will not have. */
  private passOn(point: Point, span: Span): void {
    const original = originalEvent(span);
    if (!original || this.ids.has(original.id)) return;
    const { parent_id: parent } = original;
    const hasParent = parent !== null && (this.ids.has(parent) || this.wasSent(parent));
    const event = hasParent ? original : { ...original, parent_id: this.tail?.id ?? null };
    if ('StateChange' in event.kind) this.variables.set(event.id, event.kind.StateChange.variable);
    this.openings.set(point.node, event);
    this.add(point, event, Number('StateChange' in event.kind));
  }

  private add(point: Point, event: RacewayEvent, weight: number): void {
    this.ids.add(event.id);
    this.points.push(point);
    this.tail = { id: event.id, weight: (this.tail?.weight ?? 0) + weight, position: this.events.push(event) };
  }

  onLock(point: Point, lane: number, place: string, hold: Hold, acquires: boolean): void {
    this.emit(point, lane, place, acquires ? { LockAcquire: lockFields(hold) } : { LockRelease: lockFields(hold) });
  }

  onAccess(point: Point, place: string, access: Access): void {
    const { id } = this.emit(point, point.lane, place, accessKind(access), isWrite(access) ? 2 : 1);
    this.variables.set(id, access.variable);
  }

  private emit(point: Point, lane: number, place: string, kind: EventKind, weight = 0): RacewayEvent {
    const { trace } = this;
    const span = trace.spanOf(point.node);
    const { service, instance, attributes } = span.process;
    let id = derivedUuid(trace.id, span.spanId, place);
    // Two different spans can share an id.
    if (this.ids.has(id)) id = derivedUuid(id, String(point.node.first));

    const event: RacewayEvent = {
      id,
      trace_id: toUuid(trace.id),
      parent_id: this.tail?.id ?? null,
      timestamp: formatNanos(point.time, trace.era),
      kind,
      metadata: {
        thread_id: `${trace.graph.laneName(lane)}@${trace.id}`,
        process_id: unsigned(attributes.get('process.pid'), U32),
        service_name: service,
        environment: firstText(attributes, 'deployment.environment.name', 'deployment.environment') ?? 'unknown',
        tags: {},
        duration_ns: null,
        instance_id: instance,
        distributed_span_id: span.spanId,
        upstream_span_id: point.node.facts.parentId,
      },
      causality_vector: trace.graph.entries(point),
      lock_set: this.steps.heldBy(lane),
    };
    this.add(point, event, weight);
    return event;
  }

  /** The opening event carries the span's name, duration and attributes. */
  private describe(event: RacewayEvent, node: SpanNode): void {
    const { metadata } = event;
    this.openings.set(node, event);
    const attributes = [...this.decode(node).attributes].filter(([key]) => key !== 'raceway.vector_clock');
    const tags = attributes.slice(0, MAX_TAGS).map(([key, value]): [string, string] => [key, asText(value) ?? '']);
    metadata.tags = Object.fromEntries([...tags, ['otel.span.name', this.trace.spanOf(node).name]]);
    metadata.duration_ns = unsigned(node.end.time - node.start.time, U64);
  }

  private decode(node: SpanNode) {
    const span = this.trace.spanOf(node);
    let decoded = this.decoded.get(node);
    if (!decoded) this.decoded.set(node, (decoded = { attributes: span.attributes(), events: span.events() }));
    return decoded;
  }
}

function heavier(a: Tail | undefined, b: Tail | undefined): Tail | undefined {
  return !a || (b && (b.weight - a.weight || b.position - a.position) > 0) ? b : a;
}
