// Raceway's routes over everything that is stored.
import { Latency } from '../core/insight/latency.js';
import { withMarkers } from '../core/races/findings/markers.js';
import { toUuid } from '../core/raceway-events/event.js';
import { addCounts, type Counts, familyIn, type Rollup } from '../store/rollups.js';
import type { StoreReader } from '../store/store.js';
import { type Queries, rounded } from './query.js';
import { analysisOf, openFindings, raceDetail } from './races.js';
import { windowOf } from './window.js';

const SLOW_OPERATION_MS = 100;

const byCount = (rollups: Rollup[]) =>
  rollups.filter(({ counts }) => counts.count! > 0).sort((a, b) => b.counts.count! - a.counts.count!);
const namesIn = (counts: Counts, family: string) => familyIn(counts, family).map(([name]) => name);

async function edgesIn(store: StoreReader) {
  return byCount(await store.rollups('call')).map(({ key: [from, to, link], counts }) => ({
    from_service: from,
    to_service: to,
    link_type: link,
    call_count: counts.count,
  }));
}

function latencyBy(rollups: readonly Rollup[], part: number): [string, Latency][] {
  const sums = new Map<string, Counts>();
  for (const { key, counts } of rollups) sums.set(key[part] ?? '', addCounts(sums.get(key[part] ?? '') ?? {}, counts));
  return [...sums]
    .map(([name, counts]): [string, Latency] => [name, new Latency(counts)])
    .sort((a, b) => b[1].mean - a[1].mean);
}

const overall = (rollups: readonly Rollup[]) =>
  new Latency(rollups.reduce((sum, { counts }) => addCounts(sum, counts), {}));

export const overviewQueries: Queries = {
  async '/analyze/global'(_, sources) {
    const [findings, services] = [await openFindings(sources), await sources.store.services()];
    const pairs = findings.reduce((sum, { count }) => sum + count, 0);
    const totals = {
      total_traces: await sources.store.traceCount(),
      total_events: services.reduce((sum, { events }) => sum + events, 0),
    };
    return {
      ...totals,
      ...analysisOf(
        findings.slice(0, 100).map((finding) => raceDetail(finding)),
        pairs,
      ),
    };
  },

  async '/distributed/edges'(_, { store }) {
    const edges = await edgesIn(store);
    return { total_edges: edges.length, edges };
  },

  async '/distributed/global-races'(_, sources) {
    const races = (await openFindings(sources)).map(({ id, variable, severity, trace_ids, examples }) => {
      const accesses = examples.flatMap((example) => example.accesses);
      return {
        race_id: id,
        variable,
        severity: severity.toUpperCase(),
        trace_count: trace_ids.length,
        trace_ids: trace_ids.map(toUuid),
        access_count: accesses.length,
        access_types: [...new Set(accesses.map(({ access }) => access))].sort(),
        thread_count: examples.reduce(
          (sum, example) => sum + new Set(example.accesses.map(({ side }) => side)).size,
          0,
        ),
      };
    });
    return { total_races: races.length, races };
  },

  async '/distributed/hotspots'(query, sources) {
    const [findings, limit] = [await openFindings(sources), query.whole('limit', 10)];
    const variables = byCount(await sources.store.rollups('variable')).map(({ key: [pattern], counts }) => {
      const names = withMarkers({ variable: namesIn(counts, 'name')[0] ?? pattern, pattern });
      const own = findings.filter(({ pattern }) => pattern === names.pattern);
      return {
        ...names,
        access_count: counts.count,
        write_count: familyIn(counts, 'access').reduce(
          (sum, [kind, count]) => sum + (kind.endsWith('Read') ? 0 : count),
          0,
        ),
        race_count: own.reduce((sum, { count }) => sum + count, 0),
        findings: own.map(({ id, type, count }) => ({ id, type, count })),
        trace_count: counts.traces,
        services: namesIn(counts, 'service').sort(),
      };
    });
    return {
      top_variables: variables.slice(0, limit),
      top_service_calls: (await edgesIn(sources.store)).slice(0, limit),
    };
  },

  async '/performance/metrics'(query, { store }) {
    const { fromMs, toMs, seconds } = await windowOf(query, store);
    const operations = await store.rollups('operation', fromMs, toMs);
    const traces = overall(await store.rollups('trace', fromMs, toMs));
    const slowest = await store.traces(
      { offset: 0, limit: Math.min(query.whole('limit', 10), 1000) },
      { slowestFirst: true },
    );
    const byType = latencyBy(operations, 2).map(([type, { count, mean }]) => ({
      type,
      count,
      avg_duration_ms: rounded(mean),
    }));
    const [p50_ms, p95_ms, p99_ms] = [0.5, 0.95, 0.99].map((share) => rounded(traces.percentile(share)));
    const spans = overall(operations);
    const slowest_traces = slowest.traces.map(({ traceId, startMs, endMs, shares }) => ({
      trace_id: toUuid(traceId),
      duration_ms: rounded(endMs - startMs),
      services: shares.map(([service]) => service),
    }));
    return {
      trace_latency: { avg_ms: rounded(traces.mean), p50_ms, p95_ms, p99_ms, slowest_traces },
      event_performance: {
        avg_duration_ms: rounded(spans.mean),
        by_type: byType,
        slow_operations: byType.filter((entry) => entry.avg_duration_ms > SLOW_OPERATION_MS),
      },
      service_latency: latencyBy(operations, 0).map(([service, { count, mean }]) => ({
        service,
        event_count: count,
        avg_duration_ms: rounded(mean),
      })),
      throughput: {
        events_per_second: rounded(spans.count / seconds),
        traces_per_second: rounded(traces.count / seconds),
        time_range_seconds: rounded(seconds),
      },
    };
  },
};
