import type { Request, RequestHandler } from 'express';
import { StoreUnavailable } from '../store/store.js';
import { ApiError, type QueryRequest, Query } from './query.js';

export function queryRequestOf({ params, originalUrl }: Request): QueryRequest {
  // A wildcard gives its path in pieces.
  const joined = Object.entries(params).map(([name, value]): [string, string] => [name, [value].flat().join('/')]);
  return { params: Object.fromEntries(joined), search: /\?.*/s.exec(originalUrl)?.[0] ?? '' };
}

/** Answers with what `handle` returns, in Raceway's envelope. */
export function reply(handle: (query: Query, request: Request) => unknown): RequestHandler {
  return async (request, response) => {
    try {
      response.json({ success: true, data: await handle(new Query(queryRequestOf(request)), request), error: null });
    } catch (error) {
      throw error instanceof StoreUnavailable ? new ApiError(503, error.message) : error;
    }
  };
}
