import type { IncomingMessage, ServerResponse } from 'node:http';
import { Router } from 'express';
import type { z } from 'zod';
import { section, text } from '../../config/fields.js';
import { address } from '../../net/address.js';
import { allowOrigins } from '../../net/cors.js';
import type { Handler } from '../../net/listeners.js';
import { refuseWith } from '../../net/refuse.js';
import { throttled } from '../../telemetry/log.js';
import { headers } from '../../net/http-client.js';
import { CONTENT_TYPES, encodeStatus, encodeSuccess, type Encoding } from '../../../core/otlp/replies.js';
import { SIGNAL_NAMES } from '../../../core/otlp/signals.js';
import type { Context } from '../../component.js';
import type { Intake } from '../../pipeline/intake.js';
import { Refusal, REFUSAL_CODES, RETRY_AFTER_MS } from '../../pipeline/refusal.js';
import { bodyReader, connectionLimits, httpServerKeys, mediaType } from '../http-server.js';

const path = text.transform((value) => (value.startsWith('/') ? value : `/${value}`));

export const httpSchema = section({
  endpoint: address.prefault('localhost:4318'),
  traces_url_path: path.default('/v1/traces'),
  metrics_url_path: path.default('/v1/metrics'),
  logs_url_path: path.default('/v1/logs'),
  response_headers: headers.default({}),
  ...httpServerKeys,
});

const ENCODINGS = new Map<string, Encoding>([
  ['application/x-protobuf', 'proto'],
  ['application/protobuf', 'proto'],
  ['application/json', 'json'],
]);

/** The browser tells only its own console, where nobody looks for a missing span. */
const refusedOrigin = (origin: string) =>
  `A page at ${origin} was not allowed to send spans. To allow it, start the bridge with ` +
  `RACEWAY_BRIDGE_ALLOWED_ORIGINS=${origin}, or in a config of your own add it to protocols.http.cors.allowed_origins`;

export function serveHttp(config: z.output<typeof httpSchema>, context: Context, intake: Intake): void {
  const admit = bodyReader(config, context);
  const warnOfOrigin = throttled(context.log);
  const router = Router();
  const shortcuts = new Map<string, Handler>();
  const ownHeaders = Object.entries(config.response_headers);
  for (const signal of SIGNAL_NAMES) {
    const answer = async (request: IncomingMessage, response: ServerResponse) => {
      const encoding = ENCODINGS.get(mediaType(request));
      const replyIn = encoding ?? 'json';
      for (const [name, value] of ownHeaders) response.setHeader(name, value);
      response.setHeader('Content-Type', CONTENT_TYPES[replyIn]);
      if (request.method !== 'POST') {
        const origin = request.method === 'OPTIONS' && request.headers.origin?.slice(0, 200);
        if (origin) warnOfOrigin(refusedOrigin(origin));
        const message = 'OTLP is sent with POST; a browser also needs its origin in cors.allowed_origins';
        response.statusCode = 405;
        return void response.setHeader('Allow', 'POST').end(encodeStatus({ code: 12, message }, replyIn));
      }
      try {
        const read = admit(request);
        if (!encoding)
          throw new Refusal('unsupported', 'Content-Type must be application/x-protobuf or application/json');
        response.end(encodeSuccess(signal, encoding, await intake.accept(signal, await read(), encoding, 'http')));
      } catch (error) {
        const refusal = intake.refuse(error);
        const retryAfterMs = refusal.reason === 'overloaded' ? RETRY_AFTER_MS : undefined;
        const status = { code: REFUSAL_CODES[refusal.reason].grpc, message: refusal.message, retryAfterMs };
        refuseWith(response, refusal).end(encodeStatus(status, replyIn));
      }
    };
    const path = config[`${signal}_url_path`];
    router.all(path.replace(/[{}()[\]+?!:*\\]/g, '\\$&'), allowOrigins(config.cors), answer);
    if (!shortcuts.has(path)) shortcuts.set(path, answer);
  }
  // An application is given one address and one token.
  router.use('/sdk', (request, response, next) => {
    try {
      admit(request);
      next();
    } catch (error) {
      const refusal = intake.refuse(error);
      refuseWith(response, refusal).json({ success: false, data: null, error: refusal.message });
    }
  });
  router.use(context.sdkRoutes);
  const key = `receivers.${context.name}.protocols.http.endpoint`;
  const isOpenReceiver = !config.auth && !config.tls?.requestCert;
  context.announce(
    'http',
    context.listeners.mount(config.endpoint, config.tls, key, router, {
      isOpenReceiver,
      shortcuts,
      limits: connectionLimits(config),
    }),
  );
}
