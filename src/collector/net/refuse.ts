import type { ServerResponse } from 'node:http';
import { type Refusal, REFUSAL_CODES, RETRY_AFTER_MS } from '../pipeline/refusal.js';
import { Unauthenticated } from './auth.js';

/** Sets the status and the headers that go with a refusal. */
export function refuseWith<Response extends ServerResponse>(response: Response, refusal: Refusal): Response {
  const { reason } = refusal;
  if (reason === 'overloaded') response.setHeader('Retry-After', String(RETRY_AFTER_MS / 1000));
  if (refusal instanceof Unauthenticated) response.setHeader('WWW-Authenticate', refusal.challenge);
  if (reason === 'too_slow') response.setHeader('Connection', 'close');
  response.statusCode = REFUSAL_CODES[reason].http;
  return response;
}
