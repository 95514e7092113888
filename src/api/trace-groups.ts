// The trace search, grouped by an attribute.
import type { Span } from '../core/otlp/span.js';
import { millisAt } from '../core/otlp/time.js';
import { asAmount, asText, type Value } from '../core/otlp/values.js';
import type { SampleSize } from '../store/store.js';
import type { TraceSummary } from '../store/summary.js';
import { detached } from '../util/text.js';
import { type Queries, type Query, rounded, type Sources } from './query.js';
import { filterOf } from './traces.js';

/** What can be read in about a twentieth of a second. */
const QUICK: SampleSize = { traces: 1500, bytes: 4 * 2 ** 20 };
const ALL: SampleSize = { traces: Infinity, bytes: Infinity };
const FOR_SUGGESTIONS: SampleSize = { traces: 200, bytes: 2 ** 20 };
const MAX_SUGGESTIONS = 500;
/** Longer values are grouped by their beginning. */
const MAX_VALUE = 1000;

/**
 * The spans in the order in which they are asked for an attribute: those of `service` first, then the root, then the
 * earliest. A trace has one value, so that an amount which several spans repeat is summed once.
 */
function inOrder(spans: readonly Span[], service: string | undefined): Span[] {
  const rankOf = (span: Span) => (span.process.service === service ? 0 : 2) + (span.parentIdAt < 0 ? 0 : 1);
  return spans.toSorted((a, b) => rankOf(a) - rankOf(b) || millisAt(a, a.startAt) - millisAt(b, b.startAt));
}

function firstOf<T>(spans: readonly Span[], key: string, read: (value: Value | undefined) => T): T | undefined {
  for (const span of spans) {
    const value = read(span.attribute(key)) ?? read(span.process.attributes.get(key));
    if (value !== undefined) return value;
  }
  return undefined;
}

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
    const spans = inOrder(unordered, filter.service);
    const amount = summed ? firstOf(spans, summed, asAmount) : undefined;
    overall.add(trace, amount);
    if (!key) return;
    const value = firstOf(spans, key, asText)?.slice(0, MAX_VALUE) ?? null;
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
