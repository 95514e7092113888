import type { Request, RequestHandler } from 'express';
import { parseTraceId } from '../raceway/event.js';
import { StoreUnavailable } from '../store/store.js';

/** The listener turns it into Raceway's envelope, with this status. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** Answers with what `handle` returns, in Raceway's envelope. */
export function reply(handle: (request: Request) => unknown): RequestHandler {
  return async (request, response) => {
    try {
      response.json({ success: true, data: await handle(request), error: null });
    } catch (error) {
      throw error instanceof StoreUnavailable ? new ApiError(503, error.message) : error;
    }
  };
}

/** A query parameter. An empty one is no parameter. */
export function parameter(request: Request, name: string): string | undefined {
  const value = request.query[name];
  if (value !== undefined && typeof value !== 'string') throw new ApiError(400, `${name} is given more than once`);
  return value || undefined;
}

export function wholeParameter(request: Request, name: string, fallback: number, min = 1): number {
  const value = parameter(request, name);
  if (value === undefined) return fallback;
  if (!/^\d{1,15}$/.test(value) || Number(value) < min)
    throw new ApiError(400, `${name} must be a whole number from ${min}`);
  return Number(value);
}

export function choiceParameter<T extends string>(
  request: Request,
  name: string,
  choices: readonly T[],
): T | undefined {
  const value = parameter(request, name)?.toLowerCase();
  const choice = choices.find((known) => known === value);
  if (value !== undefined && !choice) throw new ApiError(400, `${name} must be one of: ${choices.join(', ')}`);
  return choice;
}

export function traceIdOf(text: unknown): string {
  const id = typeof text === 'string' ? parseTraceId(text) : undefined;
  if (!id) throw new ApiError(400, 'a trace id is 32 hex digits or a UUID');
  return id;
}

const MAX_PAGE_SIZE = 1000;

export function pageOf(request: Request, size = 20) {
  const [page, limit] = [
    wholeParameter(request, 'page', 1),
    Math.min(wholeParameter(request, 'page_size', size), MAX_PAGE_SIZE),
  ];
  const describe = (total: number) => ({ page, page_size: limit, total_pages: Math.ceil(total / limit) });
  return { offset: Math.min((page - 1) * limit, 2 ** 40), limit, describe };
}
