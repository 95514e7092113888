import type { RequestHandler } from 'express';
import { ApiError } from './query.js';

/** Guards a route that is not for everybody who reaches the port. `isTrusted`: the API is on loopback, or authenticates. */
export function trustedOnly(isTrusted: boolean, reason: string): RequestHandler {
  const why = `${reason}, so off loopback this needs authentication. Set auth on the api extension`;
  return (_request, _response, next) => next(isTrusted ? undefined : new ApiError(403, why));
}
