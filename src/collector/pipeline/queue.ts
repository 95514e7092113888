import type { Signal } from '../../core/otlp/signals.js';
import { Batch } from './batch.js';
import type { Cursor } from './cursor.js';
import type { Delivery } from './delivery.js';
import type { SegmentLog } from './segment-log.js';

/** Small records are joined up to this size before they are sent. */
export const BATCH_BYTES = 2 ** 20;
const MAX_BYTES_UNDER_WAY = 16 * BATCH_BYTES;
const MAX_FRESH_BYTES = 4 * BATCH_BYTES;
const DISK_RETRY_MS = 5000;

/** The `batch` processor's keys. */
export interface Batching {
  readonly lingerMs: number;
  /** So many waiting items end the lingering. */
  readonly items: number;
  readonly maxItems: number;
}

export const NO_BATCHING: Batching = { lingerMs: 0, items: Infinity, maxItems: Infinity };

/** A batch that has just been written, with its place in the log. */
export interface QueuedBatch {
  readonly batch: Batch;
  readonly position: number;
  readonly next: number;
}

interface Lease {
  readonly next: number;
  settled: boolean;
}

export interface QueueOptions {
  readonly signal: Signal;
  readonly log: SegmentLog;
  readonly cursor: Cursor;
  readonly delivery: Delivery;
  readonly batching: Batching;
  readonly onDiskError: (error: unknown) => void;
}

/** One exporter's way through its pipeline's log. It holds in memory only the batches that are under way, or about to be. */
export class Queue {
  private readAt: number;
  private readonly leases: Lease[] = [];
  private readonly fresh: QueuedBatch[] = [];
  private readonly underWay = new Set<Promise<void>>();
  private bytesUnderWay = 0;
  private lingering = 0;
  private timer: NodeJS.Timeout | undefined;
  private halted = false;

  constructor(readonly options: QueueOptions) {
    this.readAt = options.cursor.position;
  }

  get backlog(): number {
    return this.options.log.end - this.options.cursor.position;
  }

  /** Says that the log has grown by a batch. A queue that keeps up takes it from here, and spares reading it back. */
  wake(fresh?: QueuedBatch): void {
    const { batching, log } = this.options;
    if (fresh && log.end - this.readAt <= MAX_FRESH_BYTES) this.fresh.push(fresh);
    this.lingering += fresh?.batch.items ?? Infinity;
    const isFull = this.lingering >= batching.items || log.end - this.readAt >= BATCH_BYTES;
    if (isFull) clearTimeout(this.timer);
    if (isFull || !this.timer) this.timer = setTimeout(() => this.pump(), isFull ? 0 : batching.lingerMs);
  }

  /** Resolves when all is delivered, or the backend fails once more, or `Delivery.cancel` is called. */
  async drain(): Promise<void> {
    this.pump();
    await this.settle();
  }

  /** Waits for the batches under way and starts no more. */
  async halt(): Promise<void> {
    this.halted = true;
    clearTimeout(this.timer);
    await this.settle();
  }

  private async settle(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay);
  }

  private pump(): void {
    const { delivery, batching } = this.options;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.lingering = 0;
    // While the backend is failing, more batches in memory would only wait there.
    while (!this.halted && delivery.retrying === 0 && this.underWay.size < delivery.consumers) {
      const batch = this.bytesUnderWay < MAX_BYTES_UNDER_WAY ? this.take() : undefined;
      if (!batch) break;
      const lease = { next: this.readAt, settled: false };
      this.leases.push(lease);
      this.bytesUnderWay += batch.bytes.length;
      const sending: Promise<void> = delivery.deliver(batch, batching.maxItems).then(async (settled) => {
        lease.settled = settled;
        this.halted ||= !settled;
        this.commit();
        // An exporter that never waits would otherwise keep the receivers from their turn.
        await new Promise(setImmediate);
        this.bytesUnderWay -= batch.bytes.length;
        this.underWay.delete(sending);
        if (!this.timer) this.pump();
      });
      this.underWay.add(sending);
    }
    if (!this.halted && this.underWay.size === 0 && this.backlog > 0) {
      // Another pipeline's batch is being retried, or the log could not be read.
      this.timer = setTimeout(() => this.pump(), delivery.retrying > 0 ? 100 : DISK_RETRY_MS);
    }
  }

  private take(): Batch | undefined {
    const { log, signal } = this.options;
    const batches: Batch[] = [];
    try {
      // Metrics and logs go on as they came: their insides are unchecked, so one bad request must not spoil another.
      for (let size = 0; size < BATCH_BYTES && (signal === 'traces' || size === 0);) {
        const record = this.fresh[0]?.position === this.readAt ? this.fresh.shift() : this.readBack();
        this.readAt = record?.next ?? log.end;
        if (!record) break;
        batches.push(record.batch);
        size += record.next - record.position;
      }
    } catch (error) {
      this.options.onDiskError(error);
    }
    if (batches.length > 0) return Batch.join(batches);
    this.commit();
    return undefined;
  }

  private readBack(): QueuedBatch | undefined {
    const { log, signal } = this.options;
    const record = log.read(this.readAt);
    // Skipping damage may lead past some of them.
    while (this.fresh[0] && this.fresh[0].position < (record?.next ?? log.end)) this.fresh.shift();
    return record && { ...record, batch: Batch.fromRecord(signal, record.payload) };
  }

  private commit(): void {
    const { cursor } = this.options;
    let { position } = cursor;
    while (this.leases[0]?.settled) position = this.leases.shift()!.next;
    if (this.leases.length === 0) position = this.readAt;
    if (position !== cursor.position) cursor.moveTo(position);
  }
}
