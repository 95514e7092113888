// The trace search, grouped by an attribute.
import { byPrecedence, firstValue, groupOf } from '../core/insight/trace-value.js';
import { asAmount } from '../core/otlp/values.js';
import { QUICK } from '../store/candidates.js';
import type { SampleSize } from '../store/store.js';
import type { TraceSummary } from '../store/summary.js';
import { detached } from '../util/text.js';
import { type Queries, type Query, rounded, type Sources } from './query.js';
import { filterOf } from './trace-filter.js';

const ALL: SampleSize = { traces: Infinity, bytes: Infinity };
const FOR_SUGGESTIONS: SampleSize = { traces: 200, bytes: 2 ** 20 };
const MAX_SUGGESTIONS = 500;

/** Drops the error that adding binary fractions leaves, as in 0.1 + 0.2. */
const tidy = (sum: number) => (Number.isInteger(sum) ? sum : Number(sum.toPrecision(12)));

class Group {
  private readonly durations: number[] = [];
  private errors = 0;
  private summed = 0;
  private sum = 0;
  private errorSum = 0;

  add({ startMs, endMs, failed }: TraceSummary, amount: number | undefined): void {
    this.durations.push(endMs - startMs);
    if (failed) this.errors++;
    if (amount === undefined) return;
    this.summed++;
    this.sum += amount;
    if (failed) this.errorSum += amount;
  }

  figures() {
    const sorted = Float64Array.from(this.durations).sort();
    const percentile = (percent: number) => rounded(sorted[Math.ceil((percent * sorted.length) / 100) - 1] ?? 0);
    return {
      count: sorted.length,
      errors: this.errors,
      p50_ms: percentile(50),
      p95_ms: percentile(95),
      p99_ms: percentile(99),
      summed: this.summed,
      sum: tidy(this.sum),
      error_sum: tidy(this.errorSum),
    };
  }
}

type Figures = ReturnType<Group['figures']>;

const ORDERS = {
  count: ({ count }: Figures) => count,
  slowest: ({ p95_ms }: Figures) => p95_ms,
  errors: ({ errors, count }: Figures) => errors / count,
  sum: ({ sum }: Figures) => sum,
};

async function groupTraces(query: Query, { store }: Sources) {
  const [filter, page, key, summed] = [filterOf(query), query.page(), query.text('group_by'), query.text('sum')];
  const sizeOf = ORDERS[query.choice('order', ['count', 'slowest', 'errors', 'sum']) ?? 'count'];
  const [overall, groups] = [new Group(), new Map<string | null, Group>()];
  const { candidates, read } = await store.sample(filter, query.flag('exact') ? ALL : QUICK, (trace, unordered) => {
    const spans = byPrecedence(unordered, filter.service);
    const amount = summed ? firstValue(spans, summed, asAmount) : undefined;
    overall.add(trace, amount);
    if (!key) return;
    const value = groupOf(spans, key);
    if (!groups.has(value)) groups.set(value && detached(value), new Group());
    groups.get(value)!.add(trace, amount);
  });
  const all = Array.from(groups, ([value, group]) => ({ value, ...group.figures() })).sort(
    (a, b) => sizeOf(b) - sizeOf(a) || b.count - a.count || ((a.value ?? '') < (b.value ?? '') ? -1 : 1),
  );
  const figures = overall.figures();
  return {
    is_partial: read < candidates,
    total_traces: Math.round((figures.count * candidates) / (read || 1)),
    overall: figures,
    total_groups: all.length,
    ...page.describe(all.length),
    groups: all.slice(page.offset, page.offset + page.limit),
  };
}

export type TraceGroups = Awaited<ReturnType<typeof groupTraces>>;

export const groupQueries: Queries = {
  '/traces/groups': groupTraces,

  async '/traces/attributes'(_, { store }) {
    const keys = new Map<string, boolean>();
    await store.sample({}, FOR_SUGGESTIONS, (_trace, spans) => {
      const resources = new Set(spans.map(({ process }) => process.attributes));
      for (const attributes of [...resources, ...spans.map((span) => span.attributes())])
        for (const [key, value] of attributes) keys.set(key, keys.get(key) || asAmount(value) !== undefined);
    });
    const attributes = [...keys].slice(0, MAX_SUGGESTIONS).map(([key, is_number]) => ({ key, is_number }));
    return { attributes: attributes.sort((a, b) => a.key.localeCompare(b.key)) };
  },
};
