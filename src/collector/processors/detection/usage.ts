import { append } from '../../../core/multimap.js';
import { Mark } from '../../../core/otlp/marks.js';
import type { Span } from '../../../core/otlp/span.js';
import type { Trace } from '../../../core/races/evidence/trace.js';
import { isWrite, type Observed } from '../../../core/races/history/access.js';
import { variablePattern } from '../../../core/races/pattern.js';
import type { Rules } from '../../../core/races/race.js';
import { countExtraEvents } from '../../../core/raceway-events/count.js';
import { storable } from '../../../store/summary.js';
import type { AccessCount, Usage } from '../../../store/verdicts.js';

/** The events of Raceway's own SDKs cannot be counted from their spans alone, even where they touch no state. */
export const hasOwnEvents = (spans: readonly Span[]): boolean => spans.some((span) => span.marks & Mark.Thread);

/** What the store counts of a whole trace that only analysis can tell. */
export function usageOf(trace: Trace, observed: Observed, rules: Rules): Usage {
  const accesses: AccessCount[] = [];
  const byName = new Map<string, AccessCount[]>();
  // Reads from a database count only in a trace that writes, or whose write may be yet to come.
  const mayWrite =
    trace.lacksParent || observed.operations.length > 0 || observed.accesses.some(({ access }) => isWrite(access));
  for (const { access, point } of observed.accesses) {
    if (access.inferred && !mayWrite) continue;
    const name = access.variable.slice(0, 256);
    const pattern = storable(access.inferred?.pattern ?? variablePattern(access.variable));
    const service = storable(trace.spanOf(point.node).process.service);
    const known = byName.get(name)?.find((row) => row[0] === pattern && row[1] === service && row[2] === access.kind);
    if (known) known[4]++;
    else append(byName, name, accesses[accesses.push([pattern, service, access.kind, name, 1]) - 1]!);
  }
  const events: Usage['events'] = [];
  countExtraEvents(trace, observed, rules).forEach((count, service) => events.push([storable(service), count]));
  return { events, accesses };
}

/** About how long it is as JSON. */
export function sizeOfUsage({ events, accesses }: Usage): number {
  return accesses.reduce((sum, row) => sum + row[0].length + row[1].length + row[3].length + 32, 64 * events.length);
}
