import { Mark } from '../../../core/otlp/marks.js';
import type { Span } from '../../../core/otlp/span.js';
import type { Trace } from '../../../core/races/evidence/trace.js';
import type { Observed } from '../../../core/races/history/access.js';
import { variablePattern } from '../../../core/races/pattern.js';
import type { Rules } from '../../../core/races/race.js';
import { countEvents } from '../../../core/raceway-events/count.js';
import { plainEventCount } from '../../../core/raceway-events/kinds.js';
import type { Counts } from '../../../store/rollups.js';
import { storable } from '../../../store/summary.js';
import type { TraceUsage } from '../../../store/verdicts.js';

export type Usage = Pick<TraceUsage, 'events' | 'variables'>;

/** The events of Raceway's own SDKs cannot be counted from their spans alone, even where they touch no state. */
export const hasOwnEvents = (spans: readonly Span[]): boolean => spans.some((span) => span.marks & Mark.Thread);

/** Users' names are the keys, so these have no prototype. */
const table = <Value>() => Object.create(null) as Record<string, Value>;

function add(counts: Counts, name: string, amount: number): void {
  counts[name] = (counts[name] ?? 0) + amount;
  if (counts[name] === 0) delete counts[name];
}

/** What the store counts of a whole trace that only analysis can tell. */
export function usageOf(trace: Trace, observed: Observed, rules: Rules): Usage {
  const usage: Usage = { events: table(), variables: table() };
  const spans = trace.graph.nodes.map((node) => trace.spanOf(node));
  for (const [service, count] of countEvents(spans, rules, { trace, observed }))
    add(usage.events, storable(service), count);
  for (const span of spans) add(usage.events, storable(span.process.service), -plainEventCount(span));

  for (const { access, point } of observed.accesses) {
    const pattern = storable(access.inferred?.pattern ?? variablePattern(access.variable));
    const counts = (usage.variables[pattern] ??= { traces: 1 });
    add(counts, 'count', 1);
    add(counts, `access:${access.kind}`, 1);
    add(counts, `service:${storable(trace.spanOf(point.node).process.service)}`, 1);
    add(counts, `name:${access.variable.slice(0, 256)}`, 1);
  }
  return usage;
}

/** What has to be added to `before` to give `after`. */
export function changeOf(before: Usage, after: Usage): Usage {
  const change: Usage = { events: table(), variables: table() };
  for (const [{ events, variables }, sign] of [[after, 1] as const, [before, -1] as const]) {
    for (const [service, count] of Object.entries(events)) add(change.events, service, sign * count);
    for (const [pattern, counts] of Object.entries(variables)) {
      for (const [name, count] of Object.entries(counts)) add((change.variables[pattern] ??= {}), name, sign * count);
    }
  }
  return change;
}
