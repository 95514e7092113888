import type { Response } from 'express';
import { type Refusal, REFUSAL_CODES, RETRY_AFTER_MS } from '../pipeline/refusal.js';
import { Unauthenticated } from './auth.js';

/** Sets the status and the headers that go with a refusal. */
export function refuseWith(response: Response, refusal: Refusal): Response {
  const { reason } = refusal;
  if (reason === 'overloaded') response.set('Retry-After', String(RETRY_AFTER_MS / 1000));
  if (refusal instanceof Unauthenticated) response.set('WWW-Authenticate', refusal.challenge);
  if (reason === 'too_slow') response.set('Connection', 'close');
  return response.status(REFUSAL_CODES[reason].http);
}
