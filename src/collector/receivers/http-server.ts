import type { IncomingMessage as Request } from 'node:http';
import type { z } from 'zod';
import { always, delay, flag, ignored, isMapping, oneOf, section, whole } from '../config/fields.js';
import { auth } from '../net/auth.js';
import { DEFAULT_MAX_BODY, DEFAULT_READ_TIMEOUT_MS, readBody } from '../net/body.js';
import { corsSettings } from '../net/cors.js';
import type { ConnectionLimits } from '../net/listeners.js';
import { serverTls } from '../net/tls.js';
import type { Context } from '../component.js';
import { Refusal } from '../pipeline/refusal.js';
import { decodeText } from '../../util/text.js';

export const includeMetadata = always(false, 'no processor or exporter gets the headers of a request');

/** The keys that all receivers over HTTP have, besides `endpoint`. */
export const httpServerKeys = {
  max_request_body_size: whole(0, 2 ** 30).optional(),
  read_timeout: delay.optional(),
  cors: corsSettings.optional(),
  tls: serverTls.optional(),
  auth: auth.optional(),
  transport: oneOf('tcp').optional(),
  read_header_timeout: delay.optional(),
  keepalive: section({ enabled: flag.default(true), idle_timeout: delay.optional() }).prefault({}),
  idle_timeout: delay.optional(),
  keep_alives_enabled: flag.default(true),
  write_timeout: ignored('a reply is never cut off'),
  include_metadata: includeMetadata,
};

export type HttpServerConfig = z.output<z.ZodObject<typeof httpServerKeys>>;

/** The Collector has two of these keys under `keepalive`, and from earlier versions beside it. */
export function connectionLimits(config: HttpServerConfig): ConnectionLimits {
  return {
    headersMs: config.read_header_timeout,
    idleMs: config.keepalive.idle_timeout ?? config.idle_timeout,
    isSingleUse: !(config.keepalive.enabled && config.keep_alives_enabled),
  };
}

/** Returns a function that checks a request's token and gives a way to read its body within the limits. */
export function bodyReader(config: HttpServerConfig, context: Context): (request: Request) => () => Promise<Buffer> {
  const authenticator = context.authenticator(config.auth);
  const limits = {
    maxBytes: config.max_request_body_size || DEFAULT_MAX_BODY,
    timeoutMs: config.read_timeout || DEFAULT_READ_TIMEOUT_MS,
    inFlight: context.inFlight,
  };
  return (request) => {
    const refusal = authenticator?.refusalOf((name) => request.headers[name.toLowerCase()]?.toString());
    if (refusal) throw refusal;
    return () => readBody(request, limits);
  };
}

export function mediaType(request: Request): string {
  return (request.headers['content-type'] ?? '').split(';', 1)[0]!.trim().toLowerCase();
}

/** Throws `Refusal` unless the body is a JSON object. */
export function readJson(body: Buffer): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(decodeText(body));
  } catch {
    throw new Refusal('invalid', 'the body is not valid JSON');
  }
  if (!isMapping(value)) throw new Refusal('invalid', 'the body must be a JSON object');
  return value;
}
