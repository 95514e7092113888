import type { Request } from '../../core/causality/model.js';
import type { Trace } from '../../core/races/evidence/trace.js';
import type { Observed } from '../../core/races/history/access.js';

/** What the rules had to go on. */
export interface Seen {
  /** Those that ran a statement, or declared an access or a lock. */
  readonly requests: number;
  /** Those of them that ran at the same time as another. */
  readonly overlapping: number;
  readonly statements: number;
  /** Those of them that hide no value. */
  readonly with_values: number;
  readonly declared_accesses: number;
}

export class Coverage {
  private readonly times: [start: number, end: number][] = [];
  private readonly totals = { statements: 0, with_values: 0, declared_accesses: 0 };

  add(trace: Trace, { requests, accesses, holds, statements }: Observed): void {
    const declared = accesses.filter(({ access }) => !access.inferred).map(({ point }) => point);
    const points = declared.concat(holds.flatMap(({ query, acquire }) => (query ? [] : acquire)));
    const active = new Set<Request | undefined>(requests.concat(points.map(({ node }) => node.request)));
    for (const request of active) {
      // A request that waits for its callee does not run beside it.
      if (active.has(request!.caller) && !request!.consumer) continue;
      const { start, end, slack } = request!.entry;
      this.times.push([trace.millis(start.time + slack), trace.millis(end.time)]);
    }
    this.totals.statements += statements.understood + statements.skipped;
    this.totals.with_values += statements.withValues;
    this.totals.declared_accesses += declared.length;
  }

  get seen(): Seen {
    const times = this.times.sort((a, b) => a[0] - b[0]);
    let [overlapping, latestEnd] = [0, -Infinity];
    for (const [index, [start, end]] of times.entries()) {
      if (start < latestEnd || end > (times[index + 1]?.[0] ?? Infinity)) overlapping++;
      latestEnd = Math.max(latestEnd, end);
    }
    return { requests: times.length, overlapping, ...this.totals };
  }
}
