import { z } from 'zod';
import type { Pairs, SpanDraft } from '../../core/otlp/build.js';
import { Kind, Status } from '../../core/otlp/span.js';
import { asText, type Value } from '../../core/otlp/values.js';

const list = <T>(item: z.ZodType<T>) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
/** Jaeger drops the leading zeros of an id. */
const id = (digits: number) =>
  z
    .string()
    .regex(/^[\da-f]{1,32}$/i, 'must be hex digits')
    .transform((hex) => hex.padStart(digits, '0'));
const micros = z.number().transform((value) => BigInt(Math.round(value)) * 1000n);
const tags = list(z.object({ key: z.string(), value: z.custom<Value>().optional() })).transform((all): Pairs =>
  Object.fromEntries(all.map(({ key, value }) => [key, value])),
);
const process = z
  .object({ serviceName: z.string(), tags })
  .transform(({ serviceName, tags }): Pairs => ({ ...tags, 'service.name': serviceName }));
const reference = z.object({ refType: z.string(), traceID: id(32), spanID: id(16) });

const trace = z.object({
  processes: z.record(z.string(), process).nullish(),
  spans: list(
    z.object({
      traceID: id(32),
      spanID: id(16),
      operationName: z.string().default(''),
      references: list(reference),
      startTime: micros,
      duration: micros,
      tags,
      logs: list(z.object({ timestamp: micros, fields: tags })),
      processID: z.string().optional(),
      process: process.nullish(),
    }),
  ),
});

const KINDS = new Map(Object.entries(Kind).map(([name, kind]) => [name.toLowerCase(), kind]));
const UNKNOWN: Pairs = {};

/** The JSON that Jaeger's page downloads: `{"data": [trace]}`, or one trace alone. Throws `ZodError`. */
export function fromJaeger(document: unknown): SpanDraft[] {
  const isList = typeof document === 'object' && document !== null && 'data' in document;
  const traces = isList ? z.object({ data: list(trace) }).parse(document).data : [trace.parse(document)];
  return traces.flatMap(({ spans, processes }) =>
    spans.map((span): SpanDraft => {
      const {
        'span.kind': kind,
        error,
        'otel.status_code': code,
        'otel.status_description': message,
        ...rest
      } = span.tags;
      const {
        'otel.scope.name': scope,
        'otel.library.name': library,
        'otel.dropped_events_count': dropped,
        ...attributes
      } = rest;
      const own = span.references.filter(({ traceID }) => traceID === span.traceID);
      const parent = own.find(({ refType }) => refType === 'CHILD_OF') ?? own[0];
      const failed = code === 'ERROR' || error === true || error === 'true';
      return {
        resource: span.process ?? processes?.[span.processID ?? ''] ?? UNKNOWN,
        scope: asText(scope ?? library) ?? '',
        traceId: span.traceID,
        spanId: span.spanID,
        parentId: parent?.spanID,
        name: span.operationName,
        kind: KINDS.get(asText(kind) ?? '') ?? (parent?.refType === 'FOLLOWS_FROM' ? Kind.Consumer : Kind.Internal),
        start: span.startTime,
        end: span.startTime + span.duration,
        attributes,
        events: span.logs.map(({ timestamp, fields: { event, ...fields } }) => ({
          name: asText(event) ?? '',
          time: timestamp,
          attributes: fields,
        })),
        droppedEvents: Math.max(0, Math.round(Number(dropped)) || 0),
        links: span.references
          .filter((other) => other !== parent)
          .map((other) => ({ traceId: other.traceID, spanId: other.spanID })),
        status: failed ? { code: Status.Error, message: asText(message) } : undefined,
      };
    }),
  );
}
