import { Graph } from '../../causality/graph.js';
import { type ClockEntries, parseClock } from '../../causality/header.js';
import { parseLane } from '../../causality/lanes.js';
import type { SpanFacts, SpanNode } from '../../causality/model.js';
import { CLOCK_KEYS, Mark } from '../../otlp/marks.js';
import { Kind, type Span, Status } from '../../otlp/span.js';
import { eraOf, nanosAt, startsOnWholeMillisecond, toMillis } from '../../otlp/time.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import { exactTimes } from './exact-order.js';
import { orderThreads } from './threads.js';

export const VECTOR_CLOCK = 'raceway.vector_clock';
export const WARNING = 'raceway.warning';

/** The clocks that a trace's spans were released with: JSON text by span id. */
export type EarlierClocks = ReadonlyMap<string, string>;

const NONE: readonly never[] = [];

/** gRPC statuses that a client makes up when no reply came. */
const NO_REPLY = /^(1|4|14|CANCELLED|DEADLINE_EXCEEDED|UNAVAILABLE)$/i;

/** The spans of one trace with their happens-before order. */
export class Trace {
  readonly graph: Graph;
  readonly era: number;
  private decoded: Map<SpanNode, Attributes> | undefined;

  /** With `earlier`, the clocks continue from those of a part that is already gone. */
  constructor(
    readonly id: string,
    readonly spans: readonly Span[],
    private readonly earlier?: EarlierClocks,
  ) {
    this.era = eraOf(spans);
    const warnings: [number, string][] = [];
    const facts: SpanFacts[] = [];
    const warn = (warning: string) => warnings.push([facts.length, warning]);
    for (const span of spans) facts.push(this.factsOf(span, warn));
    if (spans.some((span) => span.marks & Mark.Thread)) orderThreads(spans, facts);
    this.graph = new Graph(facts, earlier && lanesTaken(earlier));
    for (const [index, warning] of warnings) this.graph.nodeOf[index]!.warn(warning);
  }

  spanOf(node: SpanNode): Span {
    return this.spans[node.index]!;
  }

  get lacksParent(): boolean {
    return this.graph.nodes.some((node) => node.isOrphan);
  }

  /** For the spans whose attributes several rules ask for, such as a request's entry. They are decoded once. */
  attributesOf(node: SpanNode): Attributes {
    let attributes = (this.decoded ??= new Map<SpanNode, Attributes>()).get(node);
    if (!attributes) this.decoded.set(node, (attributes = this.spanOf(node).attributes()));
    return attributes;
  }

  /** A time of the graph in milliseconds since 1970. */
  millis(time: number): number {
    return toMillis(time, this.era);
  }

  /** Writes `raceway.vector_clock` on every span. A copy of a span that is already gone gets the clock it had then. */
  stampClocks(): void {
    for (let index = 0; index < this.spans.length; index++) {
      const node = this.graph.nodeOf[index]!;
      this.spans[index]!.set(VECTOR_CLOCK, this.earlier?.get(node.facts.id) ?? this.graph.clockText(node));
    }
  }

  stampWarnings(): void {
    for (let index = 0; index < this.spans.length; index++) {
      const { warnings } = this.graph.nodeOf[index]!;
      if (warnings) this.spans[index]!.set(WARNING, warnings.slice(0, 5).join('; '));
    }
  }

  private factsOf(span: Span, warn: (warning: string) => void): SpanFacts {
    const { parentId } = span;
    let carried = span.marks & Mark.CarriedClock ? carriedClock(span, warn) : undefined;
    const inherited = parentId && this.earlier?.get(parentId);
    if (inherited) carried = [...(carried ?? []), ...(JSON.parse(inherited) as ClockEntries)];
    if (span.droppedEvents > 0) warn(`its SDK dropped ${span.droppedEvents} events, so the verdict is incomplete`);
    const isServed = span.kind === Kind.Server || span.hasRemoteParent;
    const facts: SpanFacts = {
      id: span.spanId,
      parentId,
      process: span.process.name,
      role: span.kind === Kind.Consumer ? 'consumer' : isServed ? 'served' : 'other',
      start: nanosAt(span, span.startAt, this.era),
      end: nanosAt(span, span.endAt, this.era),
      coarse: startsOnWholeMillisecond(span),
      eventTimes: span.eventCount === 0 ? NONE : span.events().map((event) => nanosAt(span, event.timeAt, this.era)),
      links: span.marks & Mark.Links ? span.links().flatMap((to) => (to.traceId === this.id ? to.spanId : [])) : NONE,
      outcome: span.status === Status.Error ? failureOf(span) : 'ok',
      carried,
    };
    return span.marks & Mark.Exact ? Object.assign(facts, exactTimes(span, this.era)) : facts;
  }
}

function carriedClock(span: Span, warn: (warning: string) => void): ClockEntries {
  const attributes = span.attributes();
  return CLOCK_KEYS.flatMap((key) => {
    const value = attributes.get(key);
    if (value === undefined) return [];
    return (Array.isArray(value) ? value.slice(0, 4) : [value]).flatMap((text) => {
      const parsed = typeof text === 'string' ? parseClock(text) : 'it is not text';
      if (typeof parsed !== 'string') return parsed.clock;
      warn(`${key} was ignored: ${parsed}`);
      return [];
    });
  });
}

function failureOf(span: Span): 'failed' | 'unanswered' {
  const attributes = span.attributes();
  const http = Number(firstText(attributes, 'http.response.status_code', 'http.status_code'));
  const rpc = firstText(attributes, 'rpc.grpc.status_code', 'rpc.response.status_code');
  return http > 0 || (rpc !== undefined && !NO_REPLY.test(rpc)) ? 'failed' : 'unanswered';
}

function lanesTaken(earlier: EarlierClocks): Map<string, number> {
  const taken = new Map<string, number>();
  for (const text of earlier.values()) {
    for (const [component] of JSON.parse(text) as ClockEntries) {
      const lane = parseLane(component);
      if (lane) taken.set(lane.process, Math.max(lane.number, taken.get(lane.process) ?? 0));
    }
  }
  return taken;
}
