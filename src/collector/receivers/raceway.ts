import { Router } from 'express';
import type { z } from 'zod';
import { section } from '../config/fields.js';
import { address } from '../net/address.js';
import { allowOrigins } from '../net/cors.js';
import { refuseWith } from '../net/refuse.js';
import { buildRequest } from '../../core/otlp/build.js';
import { type ReceiverType, tracesOnly } from '../component.js';
import { Refusal, tooLarge } from '../pipeline/refusal.js';
import { requestLimits } from '../pipeline/request-limits.js';
import { eventsToSpans } from '../../core/raceway-events/to-spans.js';
import { bodyReader, connectionLimits, httpServerKeys, mediaType, readJson } from './http-server.js';

const MAX_NAMED = 20;
const MAX_EVENTS = 200_000;
/** A body is parsed whole, and JSON of many small values takes twenty times its size. */
const MAX_PARSED_BYTES = Math.floor(requestLimits().messageBytes / 2);

const schema = section({ endpoint: address.prefault('localhost:4380'), ...httpServerKeys });

/** POST /events, as a Raceway server has it. */
export const racewayReceiver: ReceiverType<z.output<typeof schema>> = {
  schema,
  cannotTake: tracesOnly,
  create(config, context, intake) {
    const admit = bodyReader(config, context);
    const router = Router().all('/events', allowOrigins(config.cors), async (request, response, next) => {
      if (request.method !== 'POST') return next();
      try {
        const read = admit(request);
        if (mediaType(request) !== 'application/json')
          throw new Refusal('unsupported', 'Content-Type must be application/json');
        const body = await read();
        if (body.length > MAX_PARSED_BYTES) throw tooLarge(MAX_PARSED_BYTES, ' that this heap allows');
        const { events } = readJson(body);
        if (!Array.isArray(events)) throw new Refusal('invalid', 'the body must be {"events": [...]}');
        if (events.length > MAX_EVENTS) throw new Refusal('too_large', `the body holds more than ${MAX_EVENTS} events`);

        const { drafts, refused } = eventsToSpans(events);
        const partial = await intake.accept('traces', buildRequest(drafts), 'proto', 'http');
        const named = refused.slice(0, MAX_NAMED).map(({ id, reason }) => `event ${id}: ${reason}`);
        const error = [...named, ...(partial ? [partial.message] : [])].join('; ') || null;
        context.metrics.refused.traces.inc({ receiver: context.name, transport: 'http' }, refused.length);
        if (refused.length > 0) intake.warn('events', `Refused ${refused.length} of ${events.length} events: ${error}`);
        // Always 200: the TypeScript SDK sends a batch again after any failure, and 206 asks other senders to.
        const errors = refused.length > 0 ? `, ${refused.length} errors` : '';
        response.json({ success: true, data: `Ingested ${events.length - refused.length} events${errors}`, error });
      } catch (error) {
        const refusal = intake.refuse(error);
        refuseWith(response, refusal).json({ success: false, data: null, error: refusal.message });
      }
    });
    context.announce(
      'raceway',
      context.listeners.mount(config.endpoint, config.tls, `receivers.${context.name}.endpoint`, router, {
        limits: connectionLimits(config),
      }),
    );
    return {};
  },
};
