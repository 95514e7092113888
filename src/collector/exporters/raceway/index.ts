import type { z } from 'zod';
import { amount, delay, oneOf, section } from '../../config/fields.js';
import { append } from '../../../core/multimap.js';
import { auth } from '../../net/auth.js';
import { below, headers, headerValue, HttpClient, httpUrl } from '../../net/http-client.js';
import { clientTls } from '../../net/tls.js';
import { Mark } from '../../../core/otlp/marks.js';
import { groupByTrace } from '../../../core/otlp/span.js';
import type { Batch } from '../../pipeline/batch.js';
import { type ExporterType, tracesOnly } from '../../component.js';
import { mayTouchState } from '../../../core/races/analyse.js';
import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import { Trace } from '../../../core/races/evidence/trace.js';
import type { RacewayEvent } from '../../../core/raceway-events/event.js';
import { findingEvents } from '../../../core/raceway-events/findings.js';
import { toEvents } from '../../../core/raceway-events/from-spans.js';
import { sendingKeys } from '../sending.js';
import { EventSender, type Progress } from './sender.js';

const schema = section({
  endpoint: httpUrl,
  api_key: headerValue.optional(),
  traces: oneOf('marked', 'all').default('marked'),
  max_events_per_second: amount(1).default(900),
  timeout: delay.prefault('30s'),
  headers: headers.default({}),
  tls: clientTls.optional(),
  auth: auth.optional(),
  ...sendingKeys,
});

const MARKED = Mark.Declared | Mark.CarriedClock | Mark.Raceway;

export const racewayExporter: ExporterType<z.output<typeof schema>> = {
  schema,
  cannotTake: tracesOnly,
  create(config, context) {
    const client = new HttpClient(config.tls, config.timeout);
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

    function eventsOf(batch: Batch): RacewayEvent[] {
      const { rules } = batch.verdicts ?? context.detection;
      const races = new Map<string, Occurrence[]>();
      for (const occurrence of batch.verdicts?.occurrences ?? []) {
        for (const traceId of occurrence.silenced ? [] : new Set(occurrence.traceIds))
          append(races, traceId, occurrence);
      }
      return [...groupByTrace(batch.spans)].flatMap(([traceId, spans]) => {
        const isWanted = config.traces === 'all' || races.has(traceId) || spans.some((span) => span.marks & MARKED);
        if (!isWanted && !mayTouchState(spans, rules)) return [];
        const events = toEvents(new Trace(traceId, spans), rules, (id) => sender.wasSent(id));
        if (!isWanted && !events.some(({ kind }) => 'StateChange' in kind)) return [];
        return events.concat(findingEvents(events.at(-1)!, races.get(traceId) ?? []));
      });
    }

    // A batch that is tried again goes on from where it stopped.
    const underWay = new WeakMap<Batch, Progress>();
    return {
      async send(batch, signal) {
        const progress: Progress = underWay.get(batch) ?? { events: eventsOf(batch), next: 0, refused: new Map() };
        underWay.set(batch, progress);
        await sender.send(progress, signal);
        const refused = [...progress.refused.values()];
        if (refused.length === 0) return undefined;
        const spans = new Set(refused.map(({ event }) => `${event.trace_id}${event.metadata.distributed_span_id}`));
        return { rejected: spans.size, message: refused[0]!.reason };
      },
      close: () => client.close(),
    };
  },
};
