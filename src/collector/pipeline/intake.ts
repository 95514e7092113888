import { encodeRequest } from '../../core/otlp/encode.js';
import { fromJson } from '../../core/otlp/from-json.js';
import { DecodeError, TooLargeError } from '../../core/otlp/reader.js';
import { Refusals } from '../../core/otlp/refusals.js';
import type { Encoding, PartialSuccess } from '../../core/otlp/replies.js';
import { scanRequest } from '../../core/otlp/scan.js';
import { countItems, type Signal } from '../../core/otlp/signals.js';
import { messageOf } from '../../util/errors.js';
import { type Log, throttled } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Batch } from './batch.js';
import { Retryable } from './contracts.js';
import type { Pipeline } from './pipeline.js';
import { Refusal } from './refusal.js';
import { requestLimits } from './request-limits.js';

const LIMITS = requestLimits();

export interface IntakeOptions {
  readonly receiver: string;
  readonly pipelines: readonly Pipeline[];
  /** Why so many bytes cannot be taken now, if they cannot. */
  readonly shortage: (bytes: number) => string | undefined;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** The way from one receiver into its pipelines. */
export class Intake {
  private readonly warnings = new Map<string, (message: string) => void>();

  constructor(private readonly options: IntakeOptions) {}

  get pipelines(): readonly Pipeline[] {
    return this.options.pipelines;
  }

  /** For a receiver that pulls, and so has nobody to refuse. */
  get isFull(): boolean {
    return this.options.shortage(0) !== undefined;
  }

  /** Decodes a request for a receiver that feeds the pipelines itself. With a `transport`, it counts as received. */
  read(signal: Signal, body: Buffer, encoding: Encoding, transport: string | undefined): Batch {
    const refusals = new Refusals();
    const batch = decode(signal, body, encoding, refusals);
    if (transport) this.count(batch, refusals, transport);
    return batch;
  }

  /** Resolves when the request may be acknowledged, with what was refused of it. */
  async accept(
    signal: Signal,
    body: Buffer,
    encoding: Encoding,
    transport: string,
  ): Promise<PartialSuccess | undefined> {
    const { receiver, metrics } = this.options;
    const pipelines = this.options.pipelines.filter((pipeline) => pipeline.options.signal === signal);
    if (pipelines.length === 0) {
      throw new Refusal(
        'unrouted',
        `this bridge has no ${signal} pipeline. Add service.pipelines.${signal} to its config, ` +
          `or set OTEL_${signal.toUpperCase()}_EXPORTER=none in the application`,
      );
    }
    const refusals = new Refusals();
    const batch = decode(signal, body, encoding, refusals);
    try {
      if (batch.items > 0) await this.handOver(batch, pipelines);
    } catch (error) {
      metrics.refused[signal].inc({ receiver, transport }, batch.items + refusals.count);
      for (const queue of pipelines.flatMap((pipeline) => pipeline.queues)) {
        metrics.enqueueFailed[signal].inc({ exporter: queue.options.delivery.name }, batch.items);
      }
      throw error;
    }
    this.count(batch, refusals, transport);
    return refusals.count === 0 ? undefined : { rejected: refusals.count, message: refusals.message };
  }

  /** Counts and logs a request that failed, and says what to tell its sender. */
  refuse(error: unknown): Refusal {
    const refusal = asRefusal(error);
    this.options.metrics.refusedRequests.inc({ receiver: this.options.receiver, reason: refusal.reason });
    this.warn(refusal.reason, `Refused a request: ${refusal.message}`);
    return refusal;
  }

  private count({ signal, items }: Batch, refusals: Refusals, transport: string): void {
    const { receiver, metrics } = this.options;
    metrics.accepted[signal].inc({ receiver, transport }, items);
    metrics.refused[signal].inc({ receiver, transport }, refusals.count);
    if (refusals.count > 0) this.warn('partial', refusals.message);
  }

  private async handOver(batch: Batch, pipelines: readonly Pipeline[]): Promise<void> {
    const shortage = this.options.shortage(batch.bytes.length * pipelines.length);
    if (shortage) throw new Retryable(shortage);
    // Processors write on the spans' views, so each further pipeline scans its own.
    const copyFor = (index: number) => (index === 0 ? batch : new Batch(batch.signal, batch.bytes, batch.items));
    await Promise.all(pipelines.map((pipeline, index) => pipeline.accept(copyFor(index))));
  }

  /** Logs now and then for each kind of message. */
  warn(kind: string, message: string): void {
    // An SDK that sends all three signals would otherwise fill the log for as long as it runs.
    const intervalMs = kind === 'unrouted' ? 3_600_000 : undefined;
    if (!this.warnings.has(kind)) this.warnings.set(kind, throttled(this.options.log, 'warn', intervalMs));
    // A refusal may quote the request.
    const rewriters = this.options.pipelines.flatMap((pipeline) => pipeline.options.rewriters);
    this.warnings.get(kind)!(rewriters.reduce((text, step) => step.scrubber?.text(text, false) ?? text, message));
  }
}

function decode(signal: Signal, body: Buffer, encoding: Encoding, refusals: Refusals): Batch {
  const request = encoding === 'json' ? fromJson(signal, body, refusals) : body;
  if (signal !== 'traces') return new Batch(signal, request, countItems(signal, request));
  const refusedBefore = refusals.count;
  const { spans, bytes } = scanRequest(request, refusals, LIMITS);
  return new Batch(
    signal,
    refusals.count > refusedBefore ? encodeRequest(spans) : bytes,
    spans.length,
    undefined,
    spans,
  );
}

function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof DecodeError)
    return new Refusal(error instanceof TooLargeError ? 'too_large' : 'invalid', error.message);
  // Whatever else went wrong is the bridge's reportError, so the sender should keep its data.
  return new Refusal('overloaded', messageOf(error));
}
