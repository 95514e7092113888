import { Latency } from '../core/insight/latency.js';
import { isoTime } from '../core/races/findings/occurrence.js';
import { byOperation } from './anomalies.js';
import { type Queries, rounded } from './query.js';
import { listTraces } from './traces.js';
import { windowOf } from './window.js';

/** A service that has sent nothing for so long has gone silent. */
export const SILENT_MINUTES = 5;

export const minutesSince = (time: number): number => Math.floor((Date.now() - time) / 60_000);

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

  async '/operations'(query, { store }) {
    const [{ fromMs, toMs, seconds, covered }, wanted] = [await windowOf(query, store), query.text('service')];
    const operations = [...byOperation(await store.rollups('operation', fromMs, toMs))].flatMap(([id, counts]) => {
      const [[service, name], latency] = [JSON.parse(id) as string[], new Latency(counts)];
      if (latency.count <= 0 || (wanted && service !== wanted)) return [];
      const [p50_ms, p95_ms, p99_ms] = [0.5, 0.95, 0.99].map((share) => rounded(latency.percentile(share)));
      const anomalies = {
        anomalies: latency.anomalies,
        anomaly_threshold_ms: latency.threshold === undefined ? null : rounded(latency.threshold),
      };
      return {
        service,
        name,
        count: latency.count,
        per_second: rounded(latency.count / seconds),
        errors: counts.errors,
        p50_ms,
        p95_ms,
        p99_ms,
        ...anomalies,
      };
    });
    return { operations: operations.sort((a, b) => b.count - a.count), seconds: Math.round(seconds), covered };
  },
};
