import { callsIn } from '../insight/calls.js';
import { criticalPath } from '../insight/critical-path.js';
import { layOut } from '../insight/layout.js';
import { append } from '../multimap.js';
import type { Finding } from '../races/finding.js';
import type { Rules } from '../races/race.js';
import type { Trace } from '../races/trace.js';
import { type RacewayEvent, toUuid } from '../raceway/event.js';
import { type Converted, convert } from '../raceway/from-spans.js';

/** A stored trace in the shapes of Raceway's read routes. */
export class TraceView {
  private readonly converted: Converted;
  private readonly uuid: string;

  constructor(
    readonly trace: Trace,
    private readonly findings: readonly Finding[],
    rules: Rules,
  ) {
    this.converted = convert(trace, rules);
    this.uuid = toUuid(trace.id);
  }

  whole() {
    return {
      trace_id: this.uuid,
      otel_trace_id: this.trace.id,
      events: this.converted.events,
      audit_trails: Object.fromEntries(this.auditTrails()),
      critical_path: this.criticalPath(),
      anomalies: [],
      dependencies: this.dependencies(),
      analysis: this.analysis(),
      races: this.findings.map((finding) => ({ ...finding, examples: undefined })),
    };
  }

  auditTrails(): Map<string, object[]> {
    const trails = new Map<string, object[]>();
    const latest = new Map<string, number>();
    const { events, points } = this.converted;
    const racing = new Set(
      this.ownExamples().flatMap(({ example }) => example.accesses.map((access) => access.span_id + access.variable)),
    );
    for (const [index, { id, timestamp, kind, metadata }] of events.entries()) {
      if (!('StateChange' in kind)) continue;
      const { variable, ...change } = kind.StateChange;
      const previous = latest.get(variable);
      latest.set(variable, index);
      append(trails, variable, {
        event_id: id,
        span_id: metadata.distributed_span_id,
        timestamp,
        thread_id: metadata.thread_id,
        service_name: metadata.service_name,
        ...change,
        has_causal_link_to_previous:
          previous === undefined || this.trace.graph.happensBefore(points[previous]!, points[index]!),
        is_race: racing.has(metadata.distributed_span_id + this.converted.variables.get(id)!),
      });
    }
    return trails;
  }

  criticalPath() {
    const layout = layOut(this.trace);
    const onPath = new Map<RacewayEvent, number>();
    for (const { node, start, end } of criticalPath(this.trace, layout)) {
      const event = this.converted.openings.get(node);
      if (event) onPath.set(event, (onPath.get(event) ?? 0) + end - start);
    }
    const total = [...onPath.values()].reduce((sum, ms) => sum + ms, 0);
    const whole = layout.reduce((latest, { end }) => Math.max(latest, end), 0);
    return {
      trace_id: this.uuid,
      path_events: onPath.size,
      total_duration_ms: total,
      trace_total_duration_ms: whole,
      percentage_of_total: whole > 0 ? Math.min(100, (100 * total) / whole) : 100,
      path: [...onPath].map(([event, ms]) => ({
        id: event.id,
        span_id: event.metadata.distributed_span_id,
        ...describe(event),
        timestamp: event.timestamp,
        duration_ms: ms,
      })),
    };
  }

  dependencies() {
    const counts = new Map<string, number>();
    for (const { metadata } of this.converted.events)
      counts.set(metadata.service_name, (counts.get(metadata.service_name) ?? 0) + 1);
    return {
      trace_id: this.uuid,
      services: [...counts].map(([name, count]) => ({ name, event_count: count })),
      dependencies: callsIn(this.trace).map(({ from, to, count }) => ({ from, to, call_count: count })),
    };
  }

  private analysis() {
    const details = this.findings.map((finding) => {
      const own = this.ownExamples().find((entry) => entry.finding === finding)?.example;
      return raceDetail(finding, own);
    });
    return {
      concurrent_events: details.length,
      potential_races: details.length,
      anomalies: details.map(({ severity, variable }) => `${severity} race on ${variable}`),
      race_details: details,
    };
  }

  private ownExamples() {
    const all = this.findings.flatMap((finding) => finding.examples.map((example) => ({ finding, example })));
    return all.filter(({ example }) => example.trace_ids.includes(this.trace.id));
  }
}

/** A finding as one of Raceway's `race_details`. */
export function raceDetail(finding: Finding, example = finding.examples[0]!) {
  const [a, b] = (['A', 'B'] as const).map((side) => example.accesses.findLast((access) => access.side === side)!);
  return {
    race_id: finding.id,
    severity: finding.severity.toUpperCase(),
    variable: example.variable,
    trace1_id: toUuid(a!.trace_id),
    trace2_id: toUuid(b!.trace_id),
    event1_thread: `${a!.service}#${a!.instance}@${a!.span_id}`,
    event2_thread: `${b!.service}#${b!.instance}@${b!.span_id}`,
    event1_location: a!.location ?? 'unknown',
    event2_location: b!.location ?? 'unknown',
    event1_timestamp: a!.time,
    event2_timestamp: b!.time,
    description: example.explanation,
  };
}

export function describe({ kind }: RacewayEvent): { kind: string; location: string } {
  if ('FunctionCall' in kind) {
    const { function_name: name, file, line } = kind.FunctionCall;
    return { kind: `FunctionCall(${name})`, location: `${file}:${line}` };
  }
  if ('HttpRequest' in kind)
    return { kind: `HttpRequest(${kind.HttpRequest.method} ${kind.HttpRequest.url})`, location: kind.HttpRequest.url };
  return { kind: Object.keys(kind)[0]!, location: 'unknown' };
}
