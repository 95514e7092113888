import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';

/** Version 1 of OpenTelemetry has other names for two fields. */
type AnySpan = ReadableSpan & { parentSpanId?: string; instrumentationLibrary?: ReadableSpan['instrumentationScope'] };

/** An ended span as data alone, which can be sent to another process. */
export function toPlain(span: AnySpan) {
  const { name, kind, startTime, endTime, duration, status, attributes, events } = span;
  const { droppedAttributesCount, droppedEventsCount, droppedLinksCount } = span;
  const idsOf = ({ traceId, spanId, traceFlags, isRemote }: ReturnType<AnySpan['spanContext']>) => ({
    ...{ traceId, spanId, traceFlags, isRemote },
  });
  const context = idsOf(span.spanContext());
  const parent = span.parentSpanContext ?? (span.parentSpanId ? { ...context, spanId: span.parentSpanId } : undefined);
  return {
    ...{ name, kind, startTime, endTime, duration, status, attributes, events, context },
    ...{ droppedAttributesCount, droppedEventsCount, droppedLinksCount },
    parentSpanContext: parent && idsOf(parent),
    links: span.links.map((link) => ({ ...link, context: idsOf(link.context) })),
    instrumentationScope: span.instrumentationScope ?? span.instrumentationLibrary,
    resource: { attributes: span.resource.attributes },
  };
}

export type PlainSpan = ReturnType<typeof toPlain>;

export const fromPlain = (plain: PlainSpan): ReadableSpan =>
  ({ ...plain, ended: true, spanContext: () => plain.context }) as unknown as ReadableSpan;
