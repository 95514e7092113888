import { z } from 'zod';
import { append } from '../../core/multimap.js';
import type { Pairs, SpanDraft } from '../../core/otlp/build.js';
import { Kind } from '../../core/otlp/span.js';
import { parseTime } from '../../core/otlp/time.js';
import { derivedSpanId } from '../../core/raceway-events/event.js';
import { asUuid } from '../../core/raceway-events/repair.js';

const id = z.union([z.string(), z.number()]).transform(String);
/** Go writes year 1 for a time that was never set. */
const time = z
  .string()
  .refine((text) => text.startsWith('0001-') || parseTime(text) !== undefined, 'must be an RFC 3339 time')
  .transform(parseTime)
  .nullish();

const flow = z.object({
  trace_id: id,
  spans: z.array(
    z.object({
      span_id: id,
      parent_id: id.nullish(),
      name: z.string().default(''),
      start_time: time,
      end_time: time,
      duration_ms: z.number().nullish(),
      tags: z.custom<Pairs>((value) => typeof value === 'object').nullish(),
    }),
  ),
});

type FlowSpan = z.output<typeof flow>['spans'][number];

/** One line of FlowTracker's log. It names no service, so the caller does. Throws `ZodError`. */
export function fromFlowTracker(document: unknown, service: string): SpanDraft[] {
  const { trace_id: traceId, spans } = flow.parse(document);
  const resource = { 'service.name': service };
  const byId = new Map<string, FlowSpan[]>();
  for (const span of spans) append(byId, span.span_id, span);
  const earliest = spans.find((span) => span.start_time)?.start_time ?? 0n;

  /** Its ids are short enough to collide. Of several spans with the parent's id, it is the one that was running. */
  const parentOf = (span: FlowSpan) => {
    const candidates = (byId.get(span.parent_id ?? '') ?? []).slice(0, 64).filter((other) => other !== span);
    const start = span.start_time ?? 0n;
    return (
      candidates.findLast((other) => (other.start_time ?? 0n) <= start && start <= (other.end_time ?? start)) ??
      candidates[0]
    );
  };
  const spanIds = new Map(
    spans.map((span, index) => [span, derivedSpanId(`${traceId} ${earliest} ${index} ${span.span_id}`)]),
  );

  return spans.map((span) => {
    const parent = parentOf(span);
    const start = span.start_time ?? parent?.start_time ?? earliest;
    const isFinished = span.end_time ?? span.duration_ms;
    return {
      resource,
      scope: 'flowtracker',
      traceId: asUuid(traceId).replaceAll('-', ''),
      spanId: spanIds.get(span)!,
      parentId: parent && spanIds.get(parent),
      name: span.name,
      kind: Kind.Internal,
      start,
      end: span.end_time ?? start + BigInt(Math.round(Math.max(0, span.duration_ms ?? 0) * 1e6)),
      attributes: {
        ...span.tags,
        'flowtracker.trace_id': traceId,
        'flowtracker.span_id': span.span_id,
        'flowtracker.unfinished': isFinished ? undefined : true,
      },
    };
  });
}
