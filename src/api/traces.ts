import { flowOf, mermaidText, sankeyText } from '../core/insight/flow.js';
import { operationsOf } from '../core/insight/span-operations.js';
import { encodeRequest } from '../core/otlp/encode.js';
import { toJson } from '../core/otlp/to-json.js';
import { isoTime } from '../core/races/findings/occurrence.js';
import { Trace } from '../core/races/evidence/trace.js';
import { toUuid } from '../core/raceway-events/event.js';
import { serialise } from '../core/raceway-events/serialise.js';
import { countedAt, PERIOD_MS } from '../store/periods.js';
import type { StoredTrace } from '../store/store.js';
import { spanCount } from '../store/summary.js';
import { anomaliesIn } from './anomalies.js';
import { ApiError, Download, type Queries, type Query, rounded, type Sources, traceIdOf } from './query.js';
import { openFindings } from './races.js';
import { spansHolding } from './span-search.js';
import { accessViews, orderAround, spanViews } from './span-view.js';
import { filterOf } from './trace-filter.js';
import { TraceView } from './trace-view.js';

const BASELINE_MS = 3_600_000;

function listed(trace: StoredTrace) {
  return {
    trace_id: toUuid(trace.traceId),
    otel_trace_id: trace.traceId,
    event_count: trace.shares.reduce((sum, [, , events]) => sum + events, 0),
    first_timestamp: isoTime(trace.startMs),
    last_timestamp: isoTime(trace.endMs),
    service_count: trace.shares.length,
    services: trace.shares.map(([service]) => service).sort(),
    name: trace.name,
    service: trace.service,
    span_count: spanCount(trace),
    duration_ms: rounded(trace.endMs - trace.startMs),
    has_error: trace.failed,
    has_race: trace.hasRace,
  };
}

export type ListedTrace = ReturnType<typeof listed>;

export async function listTraces(query: Query, { store }: Sources, pageSize?: number) {
  const page = query.page(pageSize);
  const { total, traces, isEstimate, spans } = await store.traces(page, filterOf(query));
  return {
    total_traces: total,
    total_spans: spans?.total,
    total_is_estimate: isEstimate,
    ...page.describe(total),
    traces: traces.map((trace) => {
      const matches = spans?.byTrace.get(trace.traceId);
      return { ...listed(trace), matching_spans: matches?.count, matching_span_id: matches?.slowestId };
    }),
  };
}

export type FoundTraces = Awaited<ReturnType<typeof listTraces>>;

/** A page asks about one trace several times in a row, and ordering a large one takes a while. */
let last: { trace: Trace; spans: number } | undefined;

async function load({ params }: Query, { store }: Sources) {
  const id = traceIdOf(params.id);
  const stored = await store.trace(id);
  const cached = stored && last?.trace.id === id && last.spans === spanCount(stored) ? last.trace : undefined;
  const spans = cached?.spans ?? (await store.spansOf(id));
  if (!stored || spans.length === 0)
    throw new ApiError(404, 'no stored trace has this id. It may not be due yet, or may have been evicted');
  const trace = cached ?? new Trace(id, spans);
  last = { trace, spans: spanCount(stored) };
  const time = countedAt(stored.startMs, stored.storedAt);
  const anomalies = async () =>
    anomaliesIn(trace, await store.rollups('operation', time - BASELINE_MS, time + PERIOD_MS));
  return { stored, trace, anomalies };
}

async function viewOf(query: Query, sources: Sources): Promise<TraceView> {
  const { trace, anomalies } = await load(query, sources);
  return new TraceView(trace, await openFindings(sources, trace.id), await anomalies(), sources.detection.rules);
}

async function waterfallOf(query: Query, sources: Sources) {
  const { stored, trace, anomalies } = await load(query, sources);
  const findings = await openFindings(sources, trace.id);
  const operations = operationsOf(trace);
  return {
    trace: listed(stored),
    races: findings.map(({ id, type, severity, variable }) => ({ id, type, severity, variable })),
    spans: spanViews(trace, operations, findings, await anomalies()),
    operations: operations.distinct.map(({ whole }) => whole),
    // Finding the accesses takes longer than all the rest.
    accesses: query.flag('accesses') === false ? [] : accessViews(trace, findings, sources.detection.rules),
    flow: flowOf(trace, operations),
  };
}

export type TraceData = Awaited<ReturnType<typeof waterfallOf>>;

export const traceQueries: Queries = {
  '/traces': (query, sources) => listTraces(query, sources),
  '/traces/:id': async (query, sources) => (await viewOf(query, sources)).whole(),
  '/traces/:id/spans': waterfallOf,
  '/traces/:id/critical-path': async (query, sources) => (await viewOf(query, sources)).criticalPath(),
  '/traces/:id/dependencies': async (query, sources) => (await viewOf(query, sources)).dependencies(),

  async '/traces/:id/anomalies'(query, sources) {
    const view = await viewOf(query, sources);
    const anomalies = view.anomalies();
    return { trace_id: view.uuid, anomaly_count: anomalies.length, anomalies };
  },

  async '/traces/:id/audit-trail/*variable'(query, sources) {
    const [view, variable] = [await viewOf(query, sources), query.params.variable!];
    return { trace_id: view.uuid, variable, accesses: view.auditTrails().get(variable) ?? [] };
  },

  async '/traces/:id/spans/:span'(query, sources) {
    const found = orderAround((await load(query, sources)).trace, query.params.span!.toLowerCase());
    if (!found) throw new ApiError(404, 'this trace has no span with this id');
    return found;
  },

  async '/traces/:id/search'(query, sources) {
    return { spans: spansHolding((await load(query, sources)).trace, query.text('q') ?? '') };
  },

  async '/traces/:id/download'(query, sources) {
    const format = query.choice('format', ['otlp', 'events', 'mermaid', 'sankey']) ?? 'otlp';
    const { trace } = await load(query, sources);
    if (format === 'mermaid') return new Download(`${trace.id}.mmd`, 'text/plain', mermaidText(trace));
    if (format === 'sankey') return new Download(`${trace.id}.sankey.txt`, 'text/plain', sankeyText(flowOf(trace)));
    if (format === 'otlp')
      return new Download(`${trace.id}.json`, 'application/json', toJson('traces', encodeRequest(trace.spans)));
    const { events } = await viewOf(query, sources);
    return new Download(
      `${trace.id}.events.json`,
      'application/json',
      `{"events":[${events.map(serialise).join(',')}]}`,
    );
  },
};
