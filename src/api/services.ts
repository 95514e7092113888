import { Latency } from '../core/insight/latency.js';
import { isoTime } from '../core/races/findings/occurrence.js';
import { byOperation } from './anomalies.js';
import { type Queries, type Query, rounded, type Sources } from './query.js';
import { listTraces } from './traces.js';
import { windowOf } from './window.js';

/** A service that has sent nothing for so long has gone silent. */
export const SILENT_MINUTES = 5;

export const minutesSince = (time: number): number => Math.floor((Date.now() - time) / 60_000);

async function listOperations(query: Query, { store }: Sources) {
  const wanted = query.text('service');
  const { fromMs, toMs, seconds, covered } = await windowOf(query, store, wanted);
  const operations = [...byOperation(await store.rollups('operation', fromMs, toMs))].flatMap(([id, counts]) => {
    const [service, name] = JSON.parse(id) as [string, string];
    const latency = new Latency(counts);
    if (latency.count <= 0 || (wanted && service !== wanted)) return [];
    return {
      service,
      name,
      count: latency.count,
      per_second: rounded(latency.count / seconds),
      errors: counts.errors ?? 0,
      p50_ms: rounded(latency.percentile(0.5)),
      p95_ms: rounded(latency.percentile(0.95)),
      p99_ms: rounded(latency.percentile(0.99)),
      anomalies: latency.anomalies,
      anomaly_threshold_ms: latency.threshold ?? null,
    };
  });
  return { operations: operations.sort((a, b) => b.count - a.count), seconds: Math.round(seconds), covered };
}

export type Operations = Awaited<ReturnType<typeof listOperations>>;

export const serviceQueries: Queries = {
  async '/services'(_, { store }) {
    const services = (await store.services()).map(({ name, events, traces, spans }) => ({
      name,
      event_count: events,
      trace_count: traces,
      span_count: spans,
    }));
    return { total_services: services.length, services };
  },

  async '/services/health'(query, { store }) {
    const since = query.since();
    return (await store.services())
      .filter(({ last_seen }) => last_seen >= since)
      .map(({ name, traces, events, last_seen }) => ({
        name,
        status:
          minutesSince(last_seen) < SILENT_MINUTES ? 'healthy' : minutesSince(last_seen) < 30 ? 'warning' : 'critical',
        trace_count: traces,
        last_activity: isoTime(last_seen),
        avg_events_per_trace: rounded(events / traces),
        minutes_since_last_activity: minutesSince(last_seen),
      }));
  },

  '/services/:name/traces': async (query, sources) => ({
    service_name: query.params.name,
    ...(await listTraces(query, sources, 100)),
  }),

  async '/services/:name/dependencies'({ params: { name } }, { store }) {
    const calls = (await store.rollups('call')).filter(({ counts }) => counts.count! > 0);
    const from = (own: number) =>
      calls
        .filter(({ key }) => key[own] === name)
        .map(({ key, counts }) => ({ to: key[1 - own], total_calls: counts.count, trace_count: counts.traces }));
    return { service_name: name, calls_to: from(0), called_by: from(1) };
  },

  '/operations': listOperations,
};
