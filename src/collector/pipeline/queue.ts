import type { Signal } from '../../core/otlp/signals.js';
import { Batch } from './batch.js';
import type { Cursor } from './cursor.js';
import type { Batching, Delivery } from './delivery.js';
import type { SegmentLog } from './segment-log.js';
import { BackendState, Transfer } from './transfer.js';

/** Small records are joined up to this size before they are sent. */
export const BATCH_BYTES = 2 ** 20;
const MAX_BYTES_UNDER_WAY = 16 * BATCH_BYTES;
const MAX_FRESH_BYTES = 4 * BATCH_BYTES;
/** After a batch of this size more is likely to follow soon. */
const BUSY_BYTES = BATCH_BYTES / 8;
const GATHERED_BYTES = 4 * BATCH_BYTES;
const MAX_PAUSING = 100;
const DISK_RETRY_MS = 5000;
const RECHECK_MS = 100;

export const NO_BATCHING: Batching = { lingerMs: 0, items: Infinity, maxItems: Infinity };

/** A batch that has just been written, with its place in the log. */
export interface QueuedBatch {
  readonly batch: Batch;
  readonly position: number;
  readonly next: number;
  readonly skippedBy?: readonly string[] | undefined;
}

/** A transfer, and the position that the cursor takes once it and all before it are settled. */
interface Lease {
  next: number;
  readonly transfer: Transfer;
}

export interface QueueOptions {
  readonly signal: Signal;
  readonly log: SegmentLog;
  readonly cursor: Cursor;
  readonly delivery: Delivery;
  readonly batching: Batching;
  readonly onBatch?: ((items: number) => void) | undefined;
  /** How much of the log a batch that keeps failing may keep from being freed. */
  readonly maxHeldBytes: number;
  /** Appends a batch to the log for this exporter alone. */
  readonly requeue: (batch: Batch) => void;
  readonly onDiskError: (error: unknown) => void;
}

/** One exporter's way through its pipeline's log. It holds in memory only the batches that are under way, or about to be. */
export class Queue {
  private readAt: number;
  private leases: Lease[] = [];
  private readonly fresh: QueuedBatch[] = [];
  private readonly underWay = new Map<Transfer, Promise<void>>();
  private readonly backend = new BackendState();
  private sentAt = 0;
  private gathersUntil = 0;
  private recheck: NodeJS.Timeout | undefined;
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
    const isFull =
      this.lingering >= batching.items || log.end - this.readAt >= Math.min(batching.bytes ?? Infinity, BATCH_BYTES);
    if (isFull) clearTimeout(this.timer);
    if (isFull || !this.timer) this.timer = setTimeout(() => this.pump(), isFull ? 0 : batching.lingerMs);
  }

  /** Drops the oldest data while the backlog is over the exporter's limit, but nothing from `keptFrom` on. */
  dropExcess(keptFrom: number): void {
    const { signal, log, delivery, cursor } = this.options;
    const isOver = (position: number) => position < keptFrom && log.end - position > delivery.limitBytes;
    let items = 0;
    try {
      for (let lease; (lease = this.leases[0]) && isOver(cursor.position); this.commit()) {
        for (const batch of lease.transfer.rest) items += batch.items;
        lease.transfer.abandon();
      }
      while (this.leases.length === 0 && isOver(this.readAt)) items += this.next()?.batch.items ?? 0;
    } finally {
      this.commit();
      if (items > 0)
        delivery.giveUp(signal, items, 'they were the oldest in a backlog over sending_queue.max_size_mib');
    }
  }

  /** Resolves when all is delivered, or the backend fails once more, or `Delivery.cancel` is called. */
  async drain(): Promise<void> {
    this.pump();
    await this.settle();
  }

  /** Waits for the batches under way and starts no more. */
  async halt(): Promise<void> {
    this.halted = true;
    clearTimeout(this.recheck);
    clearTimeout(this.timer);
    await this.settle();
  }

  private async settle(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay.values());
  }

  private pump(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.lingering = 0;
    let hasRoom = false;
    while (!this.halted && (hasRoom = this.hasRoom())) {
      const records = this.take();
      if (records.length === 0) break;
      this.send(records);
    }
    if (this.halted || this.readAt >= this.options.log.end) return;
    // A pause has to end first, or the log could not be read.
    clearTimeout(this.recheck);
    this.recheck = setTimeout(() => this.pump(), hasRoom ? DISK_RETRY_MS : RECHECK_MS);
  }

  /** A batch that waits for its next attempt leaves its turn to others, unless the order has to be kept. */
  private hasRoom(): boolean {
    const { consumers, settings } = this.options.delivery;
    const transfers = [...this.underWay.keys()];
    const count = (test: (transfer: Transfer) => boolean) => transfers.filter(test).length;
    const now = performance.now();
    const isGathering = now < this.gathersUntil && this.options.log.end - this.readAt < GATHERED_BYTES;
    if (isGathering && !this.options.delivery.isFinishing) return false;
    if (consumers === 1) return transfers.length === 0;
    if (now < this.backend.pausedUntil) return false;
    // In an outage more batches would only wait in memory. One is tried now and then, in case the others are all bad.
    const isTooSoon = now - this.sentAt < settings.retry_on_failure.maxMs;
    if (isTooSoon && count(({ suggestsOutage }) => suggestsOutage) >= consumers) return false;
    return (
      count(({ isPausing }) => !isPausing) < consumers &&
      transfers.length < consumers + MAX_PAUSING &&
      transfers.reduce((sum, { bytes }) => sum + bytes, 0) < MAX_BYTES_UNDER_WAY
    );
  }

  private send(records: readonly Batch[]): void {
    const { delivery, batching, onBatch } = this.options;
    onBatch?.(records.reduce((sum, { items }) => sum + items, 0));
    const next = this.readAt;
    const onFailure = (transfer: Transfer) => this.moveIfStuck(transfer, next);
    const transfer = new Transfer(records, { delivery, backend: this.backend, maxItems: batching.maxItems, onFailure });
    this.leases.push({ next, transfer });
    this.sentAt = performance.now();
    if (transfer.bytes >= BUSY_BYTES) this.gathersUntil = this.sentAt + (delivery.exporter.gatherMs ?? 0);
    const sending = transfer.run().then(async () => {
      this.halted ||= !transfer.isSettled;
      this.commit();
      // An exporter that never waits would otherwise keep the receivers from their turn.
      await new Promise(setImmediate);
      this.underWay.delete(transfer);
      if (!this.timer || delivery.isFinishing) this.pump();
    });
    this.underWay.set(transfer, sending);
  }

  /**
   * Data that keeps failing holds the cursor, so what is delivered behind it would fill the disk, and be sent again
   * after a restart. It is written to the end of the log instead.
   */
  private moveIfStuck(transfer: Transfer, next: number): void {
    const { delivery, maxHeldBytes, requeue, onDiskError } = this.options;
    const expires = delivery.settings.retry_on_failure.maxElapsedMs > 0;
    const holdsMuch = !expires && this.readAt - next > maxHeldBytes;
    if (!transfer.isOvertaken || delivery.consumers === 1 || !(holdsMuch || delivery.isFinishing)) return;
    try {
      for (const batch of this.options.signal === 'traces' ? [Batch.join(transfer.rest)] : transfer.rest)
        requeue(batch);
      transfer.abandon();
    } catch (error) {
      onDiskError(error);
    }
  }

  private take(): Batch[] {
    const batches: Batch[] = [];
    try {
      // Metrics and logs go on as they came: their insides are unchecked, so one bad request must not spoil another.
      const limit = this.options.delivery.exporter.gatherMs ? GATHERED_BYTES : BATCH_BYTES;
      for (let size = 0; size < limit && (this.options.signal === 'traces' || size === 0);) {
        const record = this.next();
        if (!record) break;
        batches.push(record.batch);
        size += record.next - record.position;
      }
    } catch (error) {
      this.options.onDiskError(error);
    }
    if (batches.length === 0) this.commit();
    return batches;
  }

  private next(): QueuedBatch | undefined {
    const { log, delivery } = this.options;
    for (;;) {
      const record = this.fresh[0]?.position === this.readAt ? this.fresh.shift() : this.readBack();
      this.readAt = record?.next ?? log.end;
      if (!record?.skippedBy?.includes(delivery.name)) return record;
    }
  }

  private readBack(): QueuedBatch | undefined {
    const { log, signal } = this.options;
    const record = log.read(this.readAt);
    // Skipping damage may lead past some of them.
    while (this.fresh[0] && this.fresh[0].position < (record?.next ?? log.end)) this.fresh.shift();
    return record && { ...record, ...Batch.fromRecord(signal, record.payload) };
  }

  private commit(): void {
    const { cursor } = this.options;
    let { position } = cursor;
    const open: Lease[] = [];
    for (const lease of this.leases) {
      if (!lease.transfer.isSettled) open.push(lease);
      else if (open.length > 0) open.at(-1)!.next = lease.next;
      else position = lease.next;
    }
    this.leases = open;
    if (this.leases.length === 0) position = this.readAt;
    if (position !== cursor.position) cursor.moveTo(position);
  }
}
