import type { Request, Response } from 'express';
import type { z } from 'zod';
import { delay, goTuning, isMapping, whole } from '../config/fields.js';
import { auth, UNAUTHENTICATED } from '../net/auth.js';
import { DEFAULT_MAX_BODY, DEFAULT_READ_TIMEOUT_MS, readBody } from '../net/body.js';
import { corsSettings } from '../net/cors.js';
import { serverTls } from '../net/tls.js';
import type { Context } from '../component.js';
import { Refusal, REFUSAL_CODES, RETRY_AFTER_MS } from '../pipeline/refusal.js';
import { decodeText } from '../../util/text.js';

/** The keys that all receivers over HTTP have, besides `endpoint`. */
export const httpServerKeys = {
  max_request_body_size: whole(0, 2 ** 30).optional(),
  read_timeout: delay.optional(),
  cors: corsSettings.optional(),
  tls: serverTls.optional(),
  auth: auth.optional(),
  ...goTuning('include_metadata', 'read_header_timeout', 'write_timeout', 'idle_timeout', 'keep_alives_enabled'),
};

export type HttpServerConfig = z.output<z.ZodObject<typeof httpServerKeys>>;

/** Returns a function that checks a request's token and gives a way to read its body within the limits. */
export function bodyReader(config: HttpServerConfig, context: Context): (request: Request) => () => Promise<Buffer> {
  const authenticator = context.authenticator(config.auth);
  const limits = {
    maxBytes: config.max_request_body_size || DEFAULT_MAX_BODY,
    timeoutMs: config.read_timeout || DEFAULT_READ_TIMEOUT_MS,
    inFlight: context.inFlight,
  };
  return (request) => {
    if (authenticator && !authenticator.admits((name) => request.get(name)))
      throw new Refusal('unauthenticated', UNAUTHENTICATED);
    return () => readBody(request, limits);
  };
}

/** Sets the status and the headers that go with a refusal. */
export function refuseWith(response: Response, { reason }: Refusal): Response {
  if (reason === 'overloaded') response.set('Retry-After', String(RETRY_AFTER_MS / 1000));
  if (reason === 'unauthenticated') response.set('WWW-Authenticate', 'Bearer');
  if (reason === 'too_slow') response.set('Connection', 'close');
  return response.status(REFUSAL_CODES[reason].http);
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
