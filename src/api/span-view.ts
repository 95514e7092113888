import type { SpanNode } from '../core/causality/model.js';
import { criticalPath } from '../core/insight/critical-path.js';
import { layOut } from '../core/insight/layout.js';
import type { SpanOperations } from '../core/insight/span-operations.js';
import { append } from '../core/multimap.js';
import { Kind, Status } from '../core/otlp/span.js';
import { formatNanos } from '../core/otlp/time.js';
import { observe } from '../core/races/analyse.js';
import type { Finding } from '../core/races/findings/finding.js';
import { markedName } from '../core/races/findings/markers.js';
import { variablePattern } from '../core/races/pattern.js';
import type { Rules } from '../core/races/race.js';
import type { Trace } from '../core/races/evidence/trace.js';
import type { Anomaly } from './anomalies.js';
import { rounded } from './query.js';

const KINDS = new Map<number, string>(Object.entries(Kind).map(([name, kind]) => [kind, name.toLowerCase()]));

/** The spans that a finding's examples, or their own tags, name as racing. */
function racingSpans(trace: Trace, findings: readonly Finding[]): Map<string, string> {
  const racing = new Map<string, string>();
  for (const span of findings.length > 0 ? trace.spans : []) {
    const tagged = findings.find(({ id }) => id === span.attribute('raceway.race.id'));
    if (tagged) racing.set(span.spanId, tagged.id);
  }
  for (const { id, examples } of findings) {
    for (const access of examples.flatMap(({ accesses }) => accesses))
      if (access.trace_id === trace.id) racing.set(access.span_id, id);
  }
  return racing;
}

/** Tells whether an access took part in a race. A racing span may touch other variables too. */
export function racingAccesses(trace: Trace, findings: readonly Finding[]) {
  const racing = racingSpans(trace, findings);
  const patternOf = (variable: string) => variablePattern(markedName(variable));
  const patterns = new Set(findings.map(({ variable }) => patternOf(variable)));
  return (node: SpanNode, variable: string): boolean => racing.has(node.facts.id) && patterns.has(patternOf(variable));
}

/** What a waterfall shows: the spans, parents first. */
export function spanViews(
  trace: Trace,
  operations: SpanOperations,
  findings: readonly Finding[],
  anomalies: ReadonlyMap<SpanNode, Anomaly>,
) {
  const layout = layOut(trace);
  const racing = racingSpans(trace, findings);
  const critical = new Map<SpanNode, [number, number][]>();
  for (const { node, start, end } of criticalPath(trace, layout))
    append(critical, node, [rounded(start), rounded(end)]);

  const depths: number[] = [];
  return trace.graph.nodes.map((node) => {
    const span = trace.spanOf(node);
    const { start, end, shift } = layout[node.first]!;
    const { operation, statement } = operations.ofSpan[node.first]!;
    return {
      span_id: span.spanId,
      parent: node.parent?.first ?? null,
      depth: (depths[node.first] = node.parent ? depths[node.parent.first]! + 1 : 0),
      service: span.process.service,
      name: span.name,
      statement: statement ?? null,
      operation: operation.label,
      operation_index: operation.index,
      kind: KINDS.get(span.kind) ?? 'internal',
      start_ms: rounded(start),
      duration_ms: rounded(end - start),
      skew_ms: rounded(shift),
      error: span.status === Status.Error,
      race_id: racing.get(span.spanId) ?? null,
      anomaly: anomalies.get(node)?.description ?? null,
      critical: critical.get(node) ?? [],
    };
  });
}

export type SpanView = ReturnType<typeof spanViews>[number];

/** Every access, in causal order. */
export function accessViews(trace: Trace, findings: readonly Finding[], rules: Rules) {
  const layout = layOut(trace);
  const isRace = racingAccesses(trace, findings);
  const latest = new Map<string, Parameters<typeof trace.graph.happensBefore>[0]>();
  return observe(trace, rules).accesses.map(({ access, point }) => {
    const previous = latest.get(access.key);
    latest.set(access.key, point);
    return {
      variable: access.variable,
      span: point.node.first,
      offset_ms: rounded(layout[point.node.first]!.start + (point.time - point.node.start.time) / 1e6),
      access: access.kind,
      old_value: access.oldValue,
      new_value: access.newValue,
      statement: access.inferred?.statement,
      location: access.location ?? null,
      locks: access.holds.map(({ name }) => name),
      follows_previous: !previous || trace.graph.happensBefore(previous, point),
      is_race: isRace(point.node, access.variable),
    };
  });
}

export type AccessView = ReturnType<typeof accessViews>[number];

/** One span in full, and which spans start before it and after it. The rest are concurrent with it. */
export function orderAround(trace: Trace, spanId: string) {
  const { graph } = trace;
  const node = graph.nodes.find((candidate) => trace.spanOf(candidate).spanId === spanId);
  if (!node) return undefined;
  const span = trace.spanOf(node);
  const indexes = (isWanted: (other: SpanNode) => boolean) => graph.nodes.filter(isWanted).map(({ first }) => first);
  const events = span.events();
  return {
    span_id: spanId,
    start: formatNanos(node.start.time, trace.era),
    status_message: span.statusMessage,
    attributes: Object.fromEntries(span.attributes()),
    resource: Object.fromEntries(span.process.attributes),
    events: node.events.map(({ index, time }) => ({
      name: events[index]!.name,
      offset_ms: rounded((time - node.start.time) / 1e6),
      attributes: Object.fromEntries(events[index]!.attributes),
    })),
    links: span.links().map((link) => ({ trace_id: link.traceId, span_id: link.spanId })),
    before: indexes((other) => graph.happensBefore(other.start, node.start)),
    after: indexes((other) => graph.happensBefore(node.start, other.start)),
  };
}

export type SpanDetail = NonNullable<ReturnType<typeof orderAround>>;
