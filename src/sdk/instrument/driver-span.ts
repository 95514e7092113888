// The span of a statement, for drivers that OpenTelemetry has no instrumentation for.
import { type Attributes, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { Span } from '@opentelemetry/sdk-trace-base';
import { switchableProvider } from '../handover.js';

const tracer = switchableProvider.getTracer('raceway-bridge/drivers');

/** The first word of a statement after any comments, in upper case. */
export const operationOf = (text: string): string | undefined =>
  /^(?:\s|--.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*([a-z]+)/i.exec(text)?.[1]!.toUpperCase();

/** Returns undefined if the span is not sampled. */
export function startStatement(system: string, text: string, attributes: Attributes): Span | undefined {
  const span = tracer.startSpan(operationOf(text) ?? system, {
    kind: SpanKind.CLIENT,
    attributes: { 'db.system.name': system, ...attributes },
  });
  return span.isRecording() ? (span as Span) : undefined;
}

export function noteFailure(span: Span, error: unknown): void {
  const { code, name, message } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  span.setAttribute('error.type', String(code ?? name ?? '_OTHER'));
  span.setStatus({ code: SpanStatusCode.ERROR, message: String(message ?? error) });
}
