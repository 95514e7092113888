import type { RequestHandler } from 'express';
import { isLoopback } from '../../net/address.js';
import type { Authenticator } from '../../net/auth.js';
import { refuseWith } from '../../net/refuse.js';
import { ApiError } from '../../../api/query.js';

const hostOf = (authority: string) =>
  URL.canParse(`http://${authority}`) ? new URL(`http://${authority}`) : undefined;

/** A web page can point its own name at 127.0.0.1, and would then be allowed to read the API. Its Host gives it away. */
export function ownHostsOnly(allowed: readonly string[]): RequestHandler {
  return (request, _response, next) => {
    const name = hostOf(request.headers.host ?? 'localhost')?.hostname ?? '';
    const isOwn = isLoopback(name) || allowed.some((host) => host.toLowerCase() === name);
    next(isOwn ? undefined : new ApiError(403, 'this Host is not served. Use localhost, or list it in allowed_hosts'));
  };
}

/** Any page can make a browser send a POST, though it cannot read the reply. Origins that CORS lets in have been marked. */
export const sameSiteChangesOnly: RequestHandler = (request, response, next) => {
  const { origin, host, 'sec-fetch-site': site } = request.headers;
  const isOwn = site
    ? site === 'same-origin' || site === 'none'
    : origin === undefined || origin.replace(/^https?:\/\//, '') === host;
  const isSafe =
    ['GET', 'HEAD', 'OPTIONS'].includes(request.method) || isOwn || response.hasHeader('access-control-allow-origin');
  next(isSafe ? undefined : new ApiError(403, 'a page from another site may not change anything here'));
};

export function requireToken(authenticator: Authenticator | undefined): RequestHandler {
  return (request, response, next) => {
    const refusal = authenticator?.refusalOf((name) => request.get(name));
    next(refusal && new ApiError(refuseWith(response, refusal).statusCode, refusal.message));
  };
}

export const safeHeaders: RequestHandler = (_request, response, next) => {
  response.set({ 'X-Content-Type-Options': 'nosniff', 'Cache-Control': 'no-store', 'Referrer-Policy': 'no-referrer' });
  next();
};
