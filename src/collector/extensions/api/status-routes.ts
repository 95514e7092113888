import { type RequestHandler, Router } from 'express';
import type { Context } from '../../component.js';
import type { Store } from '../../../store/store.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { VERSION } from '../../../util/version.js';
import { pipelineView } from './pipeline-view.js';
import { ApiError } from '../../../api/query.js';
import { reply } from '../../../api/reply.js';

export function serveMetrics({ registry }: Metrics): RequestHandler {
  return async (_request, response) =>
    void response.setHeader('Content-Type', registry.contentType).end(await registry.metrics());
}

/** The journal is taken up before anything listens, so Raceway's warm-up is always over. */
function healthOf(context: Context) {
  const reason = context.unready();
  return { phase: 'completed', ready: reason === undefined, reason: reason ?? null };
}

/** For probes, which carry no token and name any host. They say nothing about the data. */
export function probeRoutes(context: Context): Router {
  return Router()
    .get(
      '/health',
      reply(() => healthOf(context)),
    )
    .get('/ready', (_request, response) => {
      const data = healthOf(context);
      response.status(data.ready ? 200 : 503).json({ success: data.ready, data, error: data.reason });
    });
}

export function operationRoutes(context: Context, store: Store | undefined): Router {
  const status = async () => {
    const services = (await store?.services()) ?? [];
    return {
      version: VERSION,
      uptime_seconds: Math.floor(process.uptime()),
      events_captured: services.reduce((sum, { events }) => sum + events, 0),
      spans_stored: services.reduce((sum, { spans }) => sum + spans, 0),
      traces_active: (await store?.traceCount()) ?? 0,
      warmup: healthOf(context),
    };
  };
  return Router()
    .get('/metrics', serveMetrics(context.metrics))
    .get('/status', reply(status))
    .get(
      '/api/pipeline',
      reply(() => pipelineView(context)),
    );
}

export const withoutStore: RequestHandler = () => {
  throw new ApiError(404, 'this bridge keeps no traces. Add the store exporter to a traces pipeline');
};
