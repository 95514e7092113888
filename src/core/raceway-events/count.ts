import { Mark } from '../otlp/marks.js';
import type { Span } from '../otlp/span.js';
import type { Observed } from '../races/history/access.js';
import type { Rules } from '../races/race.js';
import type { Trace } from '../races/evidence/trace.js';
import { toEvents } from './from-spans.js';
import { plainEventCount } from './kinds.js';

/** How many events each service contributes to a trace. They are built only where locks make that the sole way to know. */
export function countEvents(
  spans: readonly Span[],
  rules: Rules,
  state?: { trace: Trace; observed: Observed },
): Map<string, number> {
  const counts = new Map<string, number>();
  const add = (service: string, count: number) => counts.set(service, (counts.get(service) ?? 0) + count);
  if (state && (state.observed.holds.length > 0 || spans.some((span) => span.marks & Mark.Thread))) {
    for (const event of toEvents(state.trace, rules)) add(event.metadata.service_name, 1);
    return counts;
  }
  for (const span of spans) add(span.process.service, plainEventCount(span));
  for (const { access, point } of state?.observed.accesses ?? []) {
    if (point.kind === 'start' && access.inferred?.known !== false)
      add(state!.trace.spanOf(point.node).process.service, 1);
  }
  return counts;
}
