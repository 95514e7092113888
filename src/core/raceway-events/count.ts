import type { Point } from '../causality/model.js';
import { Mark } from '../otlp/marks.js';
import type { Trace } from '../races/evidence/trace.js';
import type { Observed } from '../races/history/access.js';
import type { Rules } from '../races/race.js';
import { toEvents } from './from-spans.js';
import { plainEventCount } from './kinds.js';
import { laneOf, StateSteps } from './state-steps.js';

/** How many events each service gives a trace beyond the `plainEventCount` of its spans. */
export function countExtraEvents(trace: Trace, observed: Observed, rules: Rules): Map<string, number> {
  const counts = new Map<string, number>();
  const add = (service: string, count: number) => counts.set(service, (counts.get(service) ?? 0) + count);
  // Only the events themselves show which of those from Raceway's own SDKs are copies.
  if (trace.spans.some((span) => span.marks & Mark.Thread)) {
    for (const event of toEvents(trace, rules)) add(event.metadata.service_name, 1);
    for (const node of trace.graph.nodes) add(trace.spanOf(node).process.service, -plainEventCount(trace.spanOf(node)));
    return counts;
  }
  for (const [{ entry }, reads] of observed.unlistedReads) add(trace.spanOf(entry).process.service, reads);
  let last: Point | undefined;
  const count = (point: Point) => {
    // The first step at a span's event stands in place of that event.
    if (point.kind !== 'event' || point === last) add(trace.spanOf(point.node).process.service, 1);
    last = point;
  };
  const steps = new StateSteps(observed, { onLock: count, onAccess: count });
  if (steps.hasAny) for (const point of trace.graph.points) steps.visit(point, laneOf(point), '');
  return counts;
}
