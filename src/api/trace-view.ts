import type { SpanNode } from '../core/causality/model.js';
import { callsIn } from '../core/insight/calls.js';
import { criticalPath } from '../core/insight/critical-path.js';
import { layOut } from '../core/insight/layout.js';
import { append } from '../core/multimap.js';
import type { Finding } from '../core/races/findings/finding.js';
import type { Rules } from '../core/races/race.js';
import type { Trace } from '../core/races/evidence/trace.js';
import { type RacewayEvent, toUuid } from '../core/raceway-events/event.js';
import { type Converted, convert } from '../core/raceway-events/from-spans.js';
import type { Anomaly } from './anomalies.js';
import { rounded } from './query.js';
import { analysisOf, raceDetail, withoutExamples } from './races.js';
import { racingAccesses } from './span-view.js';

/** A stored trace in the shapes of Raceway's read routes. */
export class TraceView {
  readonly uuid: string;
  readonly events: readonly RacewayEvent[];
  private readonly converted: Converted;

  constructor(
    private readonly trace: Trace,
    private readonly findings: readonly Finding[],
    private readonly slow: ReadonlyMap<SpanNode, Anomaly>,
    rules: Rules,
  ) {
    this.converted = convert(trace, rules);
    this.events = this.converted.events;
    this.uuid = toUuid(trace.id);
  }

  whole() {
    const ownExample = ({ examples }: Finding) => examples.find((example) => example.trace_ids.includes(this.trace.id));
    return {
      trace_id: this.uuid,
      otel_trace_id: this.trace.id,
      events: this.events,
      audit_trails: Object.fromEntries(this.auditTrails()),
      critical_path: this.criticalPath(),
      anomalies: this.anomalies(),
      dependencies: this.dependencies(),
      analysis: analysisOf(this.findings.map((finding) => raceDetail(finding, ownExample(finding)))),
      races: this.findings.map(withoutExamples),
    };
  }

  auditTrails(): Map<string, object[]> {
    const [trails, latest] = [new Map<string, object[]>(), new Map<string, number>()];
    const { points, variables } = this.converted;
    const isRace = racingAccesses(this.trace, this.findings);
    for (const [index, { id, timestamp, kind, metadata }] of this.events.entries()) {
      if (!('StateChange' in kind)) continue;
      const [variable, point] = [variables.get(id)!, points[index]!];
      const { access_type, old_value, new_value, location } = kind.StateChange;
      const previous = latest.get(variable);
      latest.set(variable, index);
      append(trails, variable, {
        ...{ event_id: id, timestamp, thread_id: metadata.thread_id, service_name: metadata.service_name },
        ...{ access_type, old_value, new_value, location },
        has_causal_link_to_previous: previous === undefined || this.trace.graph.happensBefore(points[previous]!, point),
        is_race: isRace(point.node, variable),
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
      total_duration_ms: rounded(total),
      trace_total_duration_ms: rounded(whole),
      percentage_of_total: whole > 0 ? rounded(Math.min(100, (100 * total) / whole)) : 100,
      path: [...onPath].map(([event, ms]) => ({
        id: event.id,
        ...describe(event),
        timestamp: event.timestamp,
        duration_ms: rounded(ms),
      })),
    };
  }

  anomalies() {
    return [...this.slow].flatMap(([node, anomaly]) => {
      const event = this.converted.openings.get(node);
      if (!event) return [];
      const { kind, location } = describe(event);
      return { event_id: event.id, event_kind: kind, location, timestamp: event.timestamp, ...anomaly };
    });
  }

  dependencies() {
    const counts = new Map<string, number>();
    for (const { metadata } of this.events)
      counts.set(metadata.service_name, (counts.get(metadata.service_name) ?? 0) + 1);
    return {
      trace_id: this.uuid,
      services: [...counts].map(([name, count]) => ({ name, event_count: count })),
      dependencies: callsIn(this.trace.spans).calls.map(({ from, to, count }) => ({ from, to, call_count: count })),
    };
  }
}

function describe({ kind }: RacewayEvent): { kind: string; location: string } {
  if ('FunctionCall' in kind) {
    const { function_name: name, file, line } = kind.FunctionCall;
    return { kind: `FunctionCall(${name})`, location: `${file}:${line}` };
  }
  if (!('HttpRequest' in kind)) return { kind: Object.keys(kind)[0]!, location: 'unknown' };
  return { kind: `HttpRequest(${kind.HttpRequest.method} ${kind.HttpRequest.url})`, location: kind.HttpRequest.url };
}
