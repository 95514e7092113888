import { context, ROOT_CONTEXT, TraceFlags } from '@opentelemetry/api';
import { type ExportResult, ExportResultCode, getNumberFromEnv, suppressTracing } from '@opentelemetry/core';
import type { ReadableSpan, SpanExporter, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { sayOnce } from '../guard.js';

export interface Destination {
  readonly name: string;
  readonly exporter: SpanExporter;
  /** Asked before an export, because an exporter's retries would keep the process alive for seconds. */
  readonly whyUnreachable?: () => Promise<string | undefined>;
  /** Sends without the event loop, and says whether that worked. */
  readonly sendNow?: (spans: readonly ReadableSpan[]) => boolean;
}

/**
 * Exports in batches, by the OTEL_BSP_* variables. Unlike OpenTelemetry's own processor it keeps spans while the
 * destination is down, says when it loses some, and can send the rest from an `exit` handler.
 */
export class ExportQueue implements SpanProcessor {
  private readonly maxWaiting = getNumberFromEnv('OTEL_BSP_MAX_QUEUE_SIZE') ?? 2048;
  private readonly batchSize = Math.max(1, getNumberFromEnv('OTEL_BSP_MAX_EXPORT_BATCH_SIZE') ?? 512);
  private readonly delayMs = getNumberFromEnv('OTEL_BSP_SCHEDULE_DELAY') ?? 5000;
  private readonly timeoutMs = getNumberFromEnv('OTEL_BSP_EXPORT_TIMEOUT') ?? 30_000;
  private readonly waiting: ReadableSpan[] = [];
  private inFlight: ReadableSpan[] = [];
  private sending: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isDown = false;
  private isClosed = false;

  constructor(private readonly destination: Destination) {}

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if (this.isClosed || !(span.spanContext().traceFlags & TraceFlags.SAMPLED)) return;
    if (this.waiting.length < this.maxWaiting) this.waiting.push(span);
    else if (!this.isDown)
      sayOnce('spans end faster than they can be sent, so some are missing. Raise OTEL_BSP_MAX_QUEUE_SIZE.');
    this.schedule();
  }

  async forceFlush(): Promise<void> {
    await this.sending;
    await this.send();
  }

  async shutdown(): Promise<void> {
    this.isClosed = true;
    await this.forceFlush();
    await this.destination.exporter.shutdown();
  }

  /** For an `exit` handler. Spans in flight are sent again, and the bridge drops the copies. */
  sendNow(): void {
    const spans = [...this.inFlight, ...this.waiting.splice(0)];
    if (spans.length > 0 && this.destination.sendNow?.(spans) === false) this.sayDown('no answer at exit');
  }

  private schedule(): void {
    if (this.sending || this.waiting.length === 0) return;
    if (this.waiting.length >= Math.min(this.batchSize, this.maxWaiting) && !this.isDown) void this.send();
    else this.timer ??= setTimeout(() => void this.send(), this.delayMs).unref();
  }

  private send(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return (this.sending ??= context
      .with(suppressTracing(ROOT_CONTEXT), () => this.sendWaiting())
      .catch((error: unknown) => this.sayDown(String(error)))
      .finally(() => {
        [this.sending, this.inFlight] = [undefined, []];
        this.schedule();
      }));
  }

  private async sendWaiting(): Promise<void> {
    if (this.waiting.length === 0) return;
    const reason = await this.destination.whyUnreachable?.();
    this.isDown = reason !== undefined;
    if (reason) return this.sayDown(reason);
    await this.waiting[0]?.resource.waitForAsyncAttributes?.();
    for (let left = this.waiting.length; left > 0; left -= this.batchSize) {
      this.inFlight = this.waiting.splice(0, this.batchSize);
      const { code, error } = await this.exported(this.inFlight);
      if (code !== ExportResultCode.SUCCESS) return this.sayDown(error?.message || 'the export failed');
    }
  }

  private exported(spans: ReadableSpan[]): Promise<ExportResult> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error('the export timed out')), this.timeoutMs).unref();
      this.destination.exporter.export(spans, (result) => (clearTimeout(timer), resolve(result)));
    });
  }

  private sayDown(reason: string): void {
    const { name } = this.destination;
    const remedy = 'Start the bridge, or set OTEL_EXPORTER_OTLP_ENDPOINT.';
    sayOnce(`cannot send spans to ${name} (${reason}), so some may be missing. ${remedy}`, name);
  }
}
