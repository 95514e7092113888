import { Batch } from './batch.js';
import { Invalid, Oversized, Retryable } from './contracts.js';
import { type Delivery, MAX_RETRY_AFTER_MS } from './delivery.js';

/** So many failures in a row end a round of attempts, since the backend is then probably down. */
const MAX_FAILURES_IN_A_ROW = 4;
/** While nothing shows that the backend works, a batch is cut into no more parts than this. */
const MAX_PARTS_IN_AN_OUTAGE = 16;
/** A backend that has refused so many requests in a row refuses everything, and no span of a request is to blame. */
const MAX_REFUSALS_IN_A_ROW = 4096;

/** What the transfers of one queue know about the backend. */
export class BackendState {
  successes = 0;
  /** The end of a pause that the backend has asked for, by `performance.now`. */
  pausedUntil = 0;
}

export interface TransferOptions {
  readonly delivery: Delivery;
  readonly backend: BackendState;
  readonly maxItems: number;
  /** Called before each pause. It may take over what is left, which ends the transfer. */
  readonly onFailure: (transfer: Transfer) => void;
}

/** Records that go out as one request. */
interface Part {
  readonly batch: Batch;
  /** Views of the batch's bytes. */
  readonly records: readonly Batch[];
}

function partOf(records: readonly Batch[]): Part {
  const batch = Batch.join(records);
  let at = 0;
  const view = ({ signal, bytes, items, verdicts }: Batch) =>
    new Batch(signal, batch.bytes.subarray(at, (at += bytes.length)), items, verdicts);
  return { batch, records: records.length === 1 ? records : records.map(view) };
}

/** Delivers some records of a queue. What fails is cut in halves, so that bad data holds back no good data. */
export class Transfer {
  isPausing = false;
  private parts: Part[];
  private readonly abort = new AbortController();
  /** The backend's count of successes when this first failed. */
  private successesAtFailure: number | undefined;

  constructor(
    records: readonly Batch[],
    private readonly options: TransferOptions,
  ) {
    this.parts = [partOf(records)];
  }

  /** Nothing is left: all was delivered, given up on or taken over. */
  get isSettled(): boolean {
    return this.parts.length === 0;
  }

  get bytes(): number {
    return this.parts.reduce((sum, { batch }) => sum + batch.bytes.length, 0);
  }

  /** It has failed, and so has everything since. */
  get suggestsOutage(): boolean {
    return this.successesAtFailure === this.options.backend.successes;
  }

  /** It has failed, and the backend has taken other data since. */
  get isOvertaken(): boolean {
    return this.successesAtFailure !== undefined && !this.suggestsOutage;
  }

  get rest(): Batch[] {
    return this.parts.map(({ batch }) => batch);
  }

  /** Ends it as settled, whatever is left. */
  abandon(): void {
    this.parts = [];
    this.abort.abort();
  }

  /** Resolves when it is settled, or when the bridge stops first. */
  async run(): Promise<void> {
    const { delivery, onFailure } = this.options;
    const { signal } = this.abort;
    const cancel = () => this.abort.abort();
    if (delivery.cancelled.aborted) return;
    delivery.cancelled.addEventListener('abort', cancel);
    const began = performance.now();
    for (let round = 0; !signal.aborted; round++) {
      const isLast = delivery.isFinishing;
      const error = await this.sendParts(round);
      if (!error || signal.aborted) break;
      const { maxElapsedMs } = delivery.settings.retry_on_failure;
      if (maxElapsedMs > 0 && performance.now() - began >= maxElapsedMs) {
        for (const { batch } of this.parts.splice(0)) delivery.giveUp(batch.signal, batch.items, error.message);
        break;
      }
      this.isPausing = true;
      onFailure(this);
      if (isLast || signal.aborted) break;
      await delivery.pause(error, round, signal);
      this.isPausing = false;
    }
    delivery.cancelled.removeEventListener('abort', cancel);
  }

  /** Gives each part an attempt, those that failed longest ago first. Returns the last error if any part is left. */
  private async sendParts(round: number): Promise<Retryable | undefined> {
    const { delivery, backend, maxItems } = this.options;
    const { takesVerdicts, maxBytes: most } = delivery.exporter;
    const maxBytes = most && Math.min(most, delivery.settings.sending_queue.batch?.maxBytes ?? most);
    let [due, failures] = [this.parts.length, 0];
    let last: Retryable | undefined;
    const replaceFirst = (halves: Part[] = []) => {
      this.parts.splice(0, 1, ...halves);
      due += halves.length - 1;
    };
    while (due > 0 && failures < MAX_FAILURES_IN_A_ROW) {
      const part = this.parts[0]!;
      const { batch } = part;
      const isLarge = maxBytes !== undefined && (batch.bytes.length > maxBytes || batch.items > maxItems);
      const smaller = isLarge ? halvesOf(part, true) : undefined;
      if (smaller || (batch.items === 0 && !takesVerdicts)) {
        replaceFirst(smaller);
        continue;
      }
      const error = await delivery.attempt(batch, this.abort.signal);
      if (error ? this.abort.signal.aborted : this.isSettled) return undefined;
      if (!error) {
        backend.successes++;
        failures = 0;
        replaceFirst();
      } else if (error instanceof Retryable && delivery.settings.retry_on_failure.enabled) {
        last = error;
        this.successesAtFailure ??= backend.successes;
        const isThrottled = error.retryAfterMs !== undefined;
        if (isThrottled && round === 0)
          backend.pausedUntil = performance.now() + Math.min(error.retryAfterMs, MAX_RETRY_AFTER_MS);
        failures = isThrottled ? Infinity : failures + 1;
        const halves = round > 0 && !isThrottled ? this.halvesToRetry(part) : undefined;
        replaceFirst(halves);
        if (!halves) this.parts.push(part);
      } else {
        const halves = this.halvesAfterRefusal(part, error);
        if (!halves) delivery.giveUp(batch.signal, batch.items, error.message);
        replaceFirst(halves);
      }
    }
    return this.isSettled ? undefined : last;
  }

  private halvesToRetry(part: Part): Part[] | undefined {
    const mayCut = this.options.delivery.exporter.maxBytes !== undefined && part.batch.signal === 'traces';
    return mayCut && (this.isOvertaken || this.parts.length < MAX_PARTS_IN_AN_OUTAGE)
      ? halvesOf(part, true)
      : undefined;
  }

  /** One record of traces may hold the spans of many requests, since they are assembled by trace. */
  private halvesAfterRefusal(part: Part, error: Error): Part[] | undefined {
    if (error instanceof Retryable) return undefined;
    const blamesSpans = error instanceof Invalid && part.batch.signal === 'traces';
    const takesSome = this.options.delivery.refusalsInARow < MAX_REFUSALS_IN_A_ROW;
    return halvesOf(part, error instanceof Oversized || (blamesSpans && takesSome));
  }
}

function halvesOf({ batch, records }: Part, withinRecord: boolean): Part[] | undefined {
  const middle = records.length >> 1;
  if (middle > 0) return [partOf(records.slice(0, middle)), partOf(records.slice(middle))];
  return withinRecord ? batch.halves()?.map((half) => partOf([half])) : undefined;
}
