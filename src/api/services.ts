import { Router } from 'express';
import type { Store } from '../store/store.js';
import { reply } from './reply.js';

export function serviceRoutes(store: Store): Router {
  const list = reply(async () => {
    const services = (await store.services()).map(({ name, events, traces, spans }) => ({
      name,
      event_count: events,
      trace_count: traces,
      span_count: spans,
    }));
    return { total_services: services.length, services };
  });
  return Router().get('/services', list);
}
