import { setMaxListeners } from 'node:events';
import { MIB } from '../config/fields.js';
import { messageOf } from '../../util/errors.js';
import { type Signal, SIGNALS } from '../../core/otlp/signals.js';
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

/** The keys of the `batch` processor, or of `sending_queue.batch`. */
export interface Batching {
  readonly lingerMs: number;
  /** So many waiting items, or bytes, end the lingering. */
  readonly items: number;
  readonly bytes?: number;
  readonly maxItems: number;
  readonly maxBytes?: number;
}

/** The keys that every exporter has. */
export interface Sending {
  readonly retry_on_failure: RetrySettings;
  readonly sending_queue: {
    readonly num_consumers: number;
    readonly max_size_mib?: number | undefined;
    readonly storage?: string | undefined;
    /** It takes the place of the pipeline's. */
    readonly batch?: Batching | undefined;
  };
}

/** A backend may ask for a pause, but not for one without end. */
export const MAX_RETRY_AFTER_MS = 3_600_000;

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

/** Sends through one exporter, for all its pipelines: makes single attempts, pauses between them, counts and logs. */
export class Delivery {
  /** How many batches are waiting for another attempt. */
  retrying = 0;
  /** How many requests the backend has refused for good since it last took one. */
  refusalsInARow = 0;
  lastError: { message: string; time: number } | undefined;
  private failing = false;
  private readonly hurry = new AbortController();
  private readonly abort = new AbortController();
  private readonly warn: (message: string) => void;
  private readonly complain: (message: string) => void;

  constructor(
    readonly name: string,
    readonly exporter: Exporter,
    readonly settings: Sending,
    private readonly log: Log,
    private readonly metrics: Metrics,
  ) {
    setMaxListeners(0, this.hurry.signal, this.abort.signal);
    this.warn = throttled(log);
    this.complain = throttled(log, 'error');
  }

  /** How many batches of one pipeline may be sent at once. With one, they arrive in order. */
  get consumers(): number {
    return this.exporter.maxBytes ? this.settings.sending_queue.num_consumers : 1;
  }

  /** The backlog in one pipeline past which the oldest data is dropped. */
  get limitBytes(): number {
    return (this.settings.sending_queue.max_size_mib ?? Infinity) * MIB;
  }

  get isFinishing(): boolean {
    return this.hurry.signal.aborted;
  }

  get cancelled(): AbortSignal {
    return this.abort.signal;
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

  /** Resolves with the error, if there is one. */
  async attempt(batch: Batch, signal: AbortSignal): Promise<Error | undefined> {
    try {
      const partial = await this.exporter.send(batch, signal);
      this.succeeded(batch, partial?.rejected ?? 0, partial?.message);
      return undefined;
    } catch (error) {
      const isFailure = !signal.aborted && !(error instanceof Oversized);
      if (isFailure) this.lastError = { message: messageOf(error), time: Date.now() };
      if (isFailure && !(error instanceof Retryable)) this.refusalsInARow++;
      return error instanceof Error ? error : new Error(messageOf(error));
    }
  }

  async pause(error: Retryable, attempt: number, signal: AbortSignal): Promise<void> {
    this.failing = true;
    this.metrics.retries.inc({ exporter: this.name });
    this.warn(`Cannot deliver: ${error.message}. The data waits on disk and will be sent again.`);
    this.retrying++;
    const delay = backoff(this.settings.retry_on_failure, attempt, error.retryAfterMs, Math.random());
    const signals = [signal, this.hurry.signal];
    await new Promise<void>((resolve) => {
      const end = () => {
        clearTimeout(timer);
        for (const each of signals) each.removeEventListener('abort', end);
        resolve();
      };
      const timer = setTimeout(end, signals.some(({ aborted }) => aborted) ? 0 : delay);
      for (const each of signals) each.addEventListener('abort', end);
    });
    this.retrying--;
  }

  giveUp(signal: Signal, items: number, reason: string): void {
    this.lastError = { message: reason, time: Date.now() };
    this.metrics.sendFailed[signal].inc({ exporter: this.name }, items);
    this.complain(`Gave up on ${items} ${SIGNALS[signal].items.replace('_', ' ')}: ${reason}`);
  }

  private succeeded(batch: Batch, rejected: number, message: string | undefined): void {
    const refused = Math.min(Math.max(rejected, 0), batch.items);
    this.refusalsInARow = 0;
    this.metrics.sent[batch.signal].inc({ exporter: this.name }, batch.items - refused);
    if (message !== undefined) this.lastError = { message, time: Date.now() };
    if (refused > 0) this.giveUp(batch.signal, refused, message || 'no reason was given');
    else if (message) this.warn(`The backend says: ${message}`);
    if (this.failing && this.retrying === 0) {
      this.failing = false;
      this.log.info('Delivering again');
    }
  }
}
