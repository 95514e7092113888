import type { SpanNode } from '../../causality/model.js';
import { firstText } from '../../otlp/values.js';
import type { Trace } from './trace.js';

/** The HTTP and the gRPC status of a request's reply. Each is empty where the span has none. */
export interface ReplyStatus {
  readonly http: string;
  readonly grpc: string;
}

export function statusOf(trace: Trace, entry: SpanNode): ReplyStatus {
  const attributes = trace.attributesOf(entry);
  const http = firstText(attributes, 'http.response.status_code', 'http.status_code') ?? '';
  // GraphQL answers 200 also when it refuses.
  const hasErrors = http === '200' && Number(firstText(attributes, 'raceway.graphql.errors')) > 0;
  return {
    http: hasErrors ? '400' : http,
    grpc: firstText(attributes, 'rpc.grpc.status_code', 'rpc.response.status_code') ?? '',
  };
}

/** Whether a reply refuses because of what was read. Other 4xx replies are about who asks, or about a missing row. */
export function isRefusal({ http, grpc }: ReplyStatus): boolean {
  return (
    /^4(?!0[13457])\d\d$/.test(http) || /^(6|8|9|ALREADY_EXISTS|RESOURCE_EXHAUSTED|FAILED_PRECONDITION)$/.test(grpc)
  );
}
