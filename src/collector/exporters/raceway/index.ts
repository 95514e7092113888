import { join } from 'node:path';
import type { z } from 'zod';
import { amount, delay, oneOf, section } from '../../config/fields.js';
import { append } from '../../../core/multimap.js';
import { clientAuth } from '../../net/auth.js';
import { below, headers, headerValue, HttpClient, httpUrl } from '../../net/http-client.js';
import { proxyUrl } from '../../net/proxy.js';
import { clientTls } from '../../net/tls.js';
import { Mark } from '../../../core/otlp/marks.js';
import { groupByTrace } from '../../../core/otlp/span.js';
import type { Batch } from '../../pipeline/batch.js';
import { type ExporterType, tracesOnly } from '../../component.js';
import { mayTouchState } from '../../../core/races/analyse.js';
import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import { DataFolder } from '../../pipeline/data-folder.js';
import { throttled } from '../../telemetry/log.js';
import { withTimeout } from '../../../util/timeout.js';
import { sendingKeys } from '../sending.js';
import { Converter, type EventList } from './converter.js';
import { EventSender, type Progress } from './sender.js';

const schema = section({
  endpoint: httpUrl,
  api_key: headerValue.optional(),
  traces: oneOf('marked', 'all').default('marked'),
  max_events_per_second: amount(1).default(900),
  timeout: delay.prefault('30s'),
  headers: headers.default({}),
  tls: clientTls.optional(),
  auth: clientAuth.optional(),
  proxy_url: proxyUrl('http').optional(),
  ...sendingKeys,
});

const MARKED = Mark.Declared | Mark.CarriedClock | Mark.Raceway;

export const racewayExporter: ExporterType<z.output<typeof schema>> = {
  schema,
  cannotTake: tracesOnly,
  create(config, context) {
    const client = new HttpClient(config.tls, config.timeout, { proxy: config.proxy_url, log: context.log });
    client.checkProxy(config.endpoint);
    const authenticator = context.authenticator(config.auth);
    const sender = new EventSender({
      client,
      url: /\/events\/?$/.test(config.endpoint.pathname) ? config.endpoint : below(config.endpoint, '/events'),
      eventsPerSecond: config.max_events_per_second,
      headers: () => ({
        ...config.headers,
        ...(config.api_key && { authorization: `Bearer ${config.api_key}` }),
        ...authenticator?.credentials(),
      }),
    });

    const skipListPath = join(context.data.path, `skipped-${DataFolder.segment(context.name)}`);
    const converter = new Converter(skipListPath, (id) => sender.wasSent(id), throttled(context.log));

    function eventsOf(batch: Batch): Promise<EventList> {
      const { rules } = batch.verdicts ?? context.detection;
      const races = new Map<string, Occurrence[]>();
      for (const occurrence of batch.verdicts?.occurrences ?? []) {
        for (const traceId of occurrence.silenced ? [] : new Set(occurrence.traceIds))
          append(races, traceId, occurrence);
      }
      const wanted = new Map<string, Occurrence[]>();
      const traces = [...groupByTrace(batch.spans)].flatMap(([id, spans]) => {
        const isWanted = config.traces === 'all' || races.has(id) || spans.some((span) => span.marks & MARKED);
        if (isWanted) wanted.set(id, races.get(id) ?? []);
        return isWanted || mayTouchState(spans, rules) ? { id, spans } : [];
      });
      return converter.convert(traces, { rules, wanted });
    }

    // A batch that is tried again goes on from where it stopped.
    const underWay = new WeakMap<Batch, Progress>();
    return {
      async send(batch, signal) {
        const progress: Progress = underWay.get(batch) ?? {
          events: await withTimeout(eventsOf(batch), signal),
          next: 0,
          refused: new Map(),
        };
        underWay.set(batch, progress);
        await sender.send(progress, signal);
        const refused = [...progress.refused.values()];
        const { lostSpans } = progress.events;
        if (refused.length + lostSpans === 0) return undefined;
        const spans = new Set(refused.map(({ event }) => `${event.trace_id}${event.metadata.distributed_span_id}`));
        return { rejected: spans.size + lostSpans, message: refused[0]?.reason ?? 'they cannot be turned into events' };
      },
      close() {
        converter.close();
        client.close();
      },
    };
  },
};
