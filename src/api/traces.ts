import { type Request, Router } from 'express';
import type { Detection } from '../races/accepted.js';
import { isoTime } from '../races/occurrence.js';
import { Trace } from '../races/trace.js';
import { toUuid } from '../raceway/event.js';
import type { Store } from '../store/store.js';
import { spanCount, type TraceSummary } from '../store/summary.js';
import { findingsIn } from './races.js';
import { ApiError, pageOf, reply, traceIdOf } from './reply.js';
import { TraceView } from './trace-view.js';

export function traceRoutes(store: Store, detection: Detection): Router {
  const list = reply(async (request) => {
    const page = pageOf(request);
    const { total, traces } = await store.traces(page);
    return { total_traces: total, ...page.describe(total), traces: traces.map(listed) };
  });

  async function viewOf({ params }: Request): Promise<TraceView> {
    const id = traceIdOf(params.id);
    const spans = await store.spansOf(id);
    if (spans.length === 0)
      throw new ApiError(404, 'no stored trace has this id. A trace is stored once it has been quiet for a while');
    const open = (await findingsIn(store, detection, id)).filter(({ silenced }) => silenced === undefined);
    return new TraceView(new Trace(id, spans), open, detection.rules);
  }

  return Router()
    .get('/traces', list)
    .get(
      '/traces/:id',
      reply(async (request) => (await viewOf(request)).whole()),
    );
}

function listed(trace: TraceSummary & { hasRace: boolean }) {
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
    duration_ms: Math.round((trace.endMs - trace.startMs) * 1000) / 1000,
    has_error: trace.failed,
    has_race: trace.hasRace,
  };
}
