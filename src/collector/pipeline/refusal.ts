export type RefusalReason =
  'invalid' | 'too_large' | 'too_slow' | 'unsupported' | 'unauthenticated' | 'unrouted' | 'overloaded';

/** A request that is refused whole. */
export class Refusal extends Error {
  constructor(
    readonly reason: RefusalReason,
    message: string,
  ) {
    super(message);
  }
}

/** The HTTP status and the gRPC code of each reason. Senders retry only `overloaded`. */
export const REFUSAL_CODES: Record<RefusalReason, { http: number; grpc: number }> = {
  invalid: { http: 400, grpc: 3 },
  unauthenticated: { http: 401, grpc: 16 },
  unrouted: { http: 404, grpc: 12 },
  too_slow: { http: 408, grpc: 4 },
  too_large: { http: 413, grpc: 8 },
  unsupported: { http: 415, grpc: 12 },
  overloaded: { http: 503, grpc: 14 },
};

/** How long an overloaded bridge asks its senders to wait. */
export const RETRY_AFTER_MS = 1000;

export function tooLarge(limit: number, when = ''): Refusal {
  return new Refusal('too_large', `the body is larger than the limit of ${limit} bytes${when}. Send smaller batches`);
}
