import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../util/errors.js';
import { SIGNALS } from '../../core/otlp/signals.js';
import { type Log, throttled } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Batch } from './batch.js';
import { type Exporter, Oversized, Retryable } from './contracts.js';

export interface RetrySettings {
  readonly enabled: boolean;
  readonly initialMs: number;
  readonly maxMs: number;
  readonly multiplier: number;
  readonly jitter: number;
  /** Zero: for as long as it takes. */
  readonly maxElapsedMs: number;
}

/** The keys that every exporter has. */
export interface Sending {
  readonly retry_on_failure: RetrySettings;
  readonly sending_queue: { readonly num_consumers: number; readonly storage?: string | undefined };
}

/** A backend may ask for a pause, but not for one without end. */
const MAX_RETRY_AFTER_MS = 3_600_000;

export function backoff(
  retry: RetrySettings,
  attempt: number,
  retryAfterMs: number | undefined,
  random: number,
): number {
  const interval = Math.min(retry.maxMs, retry.initialMs * retry.multiplier ** attempt);
  const jittered = interval * (1 + retry.jitter * (2 * random - 1));
  return retryAfterMs ? Math.max(jittered, Math.min(retryAfterMs, MAX_RETRY_AFTER_MS)) : jittered;
}

/** Sends batches through one exporter: cuts them to size, retries, counts and logs. */
export class Delivery {
  /** How many batches are waiting for another attempt. */
  retrying = 0;
  lastError: { message: string; time: number } | undefined;
  private failing = false;
  private readonly hurry = new AbortController();
  private readonly abort = new AbortController();
  private readonly warn: (message: string) => void;
  private readonly complain: (message: string) => void;

  constructor(
    readonly name: string,
    readonly exporter: Exporter,
    private readonly settings: Sending,
    private readonly log: Log,
    private readonly metrics: Metrics,
  ) {
    setMaxListeners(0, this.hurry.signal, this.abort.signal);
    this.warn = throttled(log);
    this.complain = throttled(log, 'error');
  }

  /** How many batches of one pipeline may be under way. */
  get consumers(): number {
    return this.exporter.maxBytes ? this.settings.sending_queue.num_consumers : 1;
  }

  /** True once the batch is delivered or given up on; false if the bridge stopped first, so that it stays on disk. */
  async deliver(batch: Batch, maxItems = Infinity): Promise<boolean> {
    const { maxBytes, takesVerdicts } = this.exporter;
    if (batch.items === 0 && !takesVerdicts) return true;
    const isLarge = maxBytes !== undefined && (batch.bytes.length > maxBytes || batch.items > maxItems);
    let outcome = (isLarge ? batch.halves() : undefined) ?? (await this.send(batch));
    if (typeof outcome === 'boolean') return outcome;
    for (const half of outcome) if (!(outcome = await this.deliver(half, maxItems))) break;
    return outcome === true;
  }

  /** From now on each batch gets one more attempt, at once. */
  finishUp(): void {
    this.hurry.abort();
  }

  /** Cancels what is under way. */
  cancel(): void {
    this.finishUp();
    this.abort.abort();
  }

  private async send(batch: Batch): Promise<boolean | Batch[]> {
    const began = performance.now();
    for (let attempt = 0; !this.abort.signal.aborted; attempt++) {
      const isLastTry = this.hurry.signal.aborted;
      try {
        const partial = await this.exporter.send(batch, this.abort.signal);
        this.succeeded(batch, partial?.rejected ?? 0, partial?.message);
        return true;
      } catch (error) {
        if (this.abort.signal.aborted) break;
        const halves = error instanceof Oversized && batch.halves();
        if (halves) return halves;
        this.lastError = { message: messageOf(error), time: Date.now() };
        const { enabled, maxElapsedMs } = this.settings.retry_on_failure;
        const expired = maxElapsedMs > 0 && performance.now() - began >= maxElapsedMs;
        if (!(error instanceof Retryable) || !enabled || expired) {
          this.failed(batch, batch.items, messageOf(error));
          return true;
        }
        if (isLastTry) break;
        await this.pause(error, attempt);
      }
    }
    return false;
  }

  private async pause(error: Retryable, attempt: number): Promise<void> {
    this.failing = true;
    this.metrics.retries.inc({ exporter: this.name });
    this.warn(`Cannot deliver: ${error.message}. The data waits on disk and will be sent again.`);
    this.retrying++;
    const delay = backoff(this.settings.retry_on_failure, attempt, error.retryAfterMs, Math.random());
    await sleep(delay, undefined, { signal: this.hurry.signal }).catch(() => undefined);
    this.retrying--;
  }

  private succeeded(batch: Batch, rejected: number, message: string | undefined): void {
    const refused = Math.min(Math.max(rejected, 0), batch.items);
    this.metrics.sent[batch.signal].inc({ exporter: this.name }, batch.items - refused);
    if (message !== undefined) this.lastError = { message, time: Date.now() };
    if (refused > 0) this.failed(batch, refused, message || 'no reason was given');
    else if (message) this.warn(`The backend says: ${message}`);
    if (this.failing && this.retrying === 0) {
      this.failing = false;
      this.log.info('Delivering again');
    }
  }

  private failed({ signal }: Batch, items: number, reason: string): void {
    this.metrics.sendFailed[signal].inc({ exporter: this.name }, items);
    this.complain(`Gave up on ${items} ${SIGNALS[signal].items.replace('_', ' ')}: ${reason}`);
  }
}
