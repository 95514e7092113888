import fs from 'node:fs';
import { join } from 'node:path';
import { unescape } from 'node:querystring';
import type { Signal } from '../../core/otlp/signals.js';
import { MIB } from '../config/fields.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Batch } from './batch.js';
import { Cursor } from './cursor.js';
import { DataFolder } from './data-folder.js';
import type { Batching, Delivery } from './delivery.js';
import { Queue } from './queue.js';
import type { SegmentLog } from './segment-log.js';

export interface OutboxOptions {
  /** The pipeline's name. */
  readonly name: string;
  readonly signal: Signal;
  readonly data: DataFolder;
  readonly exporters: readonly Delivery[];
  readonly batching: Batching;
  /** Each exporter makes its own batches, so this hears only of the first one's. */
  readonly onBatch?: ((items: number) => void) | undefined;
  readonly log: Log;
  readonly metrics: Metrics;
}

/** What a pipeline has yet to deliver. Its exporters share one log and each has a cursor in it, so a batch is written once. */
export class Outbox {
  readonly queues: Queue[];
  private readonly log: SegmentLog;
  /** No exporter is behind this. One that has no cursor, being new or having lost it, starts here. */
  private readonly slowest: Cursor;
  /** The cursors of exporters that the config no longer has. They keep their backlog until `confirm`. */
  private removed: { path: string; name: string; position: number }[];
  private isConfirmed = false;
  private readonly unwatch: (() => void)[] = [];

  constructor(
    folder: string,
    private readonly options: OutboxOptions,
    private readonly onDiskError: (error: unknown) => void,
  ) {
    const { name, signal, exporters, metrics, data } = options;
    const log = (this.log = data.openLog(join(folder, 'queue')));
    const cursors = join(folder, 'cursors');
    fs.mkdirSync(cursors, { recursive: true, mode: 0o700 });
    this.slowest = new Cursor(join(folder, 'slowest-cursor'), log, log.start);
    const files = exporters.map((delivery) => DataFolder.segment(delivery.name));
    this.removed = fs
      .readdirSync(cursors)
      .filter((file) => !files.includes(file))
      .map((file) => ({ path: join(cursors, file), name: unescape(file) }))
      .map((cursor) => ({ ...cursor, position: Cursor.read(cursor.path) ?? this.slowest.position }));
    this.queues = exporters.map((delivery, index) => {
      const cursor = new Cursor(join(cursors, files[index]!), log, this.slowest.position);
      const others = exporters.filter((other) => other !== delivery).map((other) => other.name);
      const requeue = (batch: Batch) => {
        log.append(...batch.toRecord(others));
        log.sync();
        this.start();
      };
      const maxHeldBytes = Math.min(16 * MIB, data.settings.budgetBytes / 16, delivery.limitBytes / 4);
      const batching = delivery.settings.sending_queue.batch ?? options.batching;
      const onBatch = index === 0 ? options.onBatch : undefined;
      const queue = new Queue({ signal, log, cursor, delivery, batching, onBatch, maxHeldBytes, requeue, onDiskError });
      for (const counter of [metrics.sent, metrics.sendFailed]) counter[signal].inc({ exporter: delivery.name }, 0);
      const labels = { exporter: delivery.name, pipeline: name };
      this.unwatch.push(metrics.queueSize.watch(labels, () => queue.backlog));
      this.unwatch.push(
        metrics.queueCapacity.watch(labels, () => Math.min(data.settings.budgetBytes, delivery.limitBytes)),
      );
      return queue;
    });
  }

  /** The bytes that its slowest exporter has yet to deliver. */
  get backlog(): number {
    return Math.max(...this.queues.map((queue) => queue.backlog));
  }

  start(): void {
    for (const queue of this.queues) queue.wake();
  }

  /** Says that the whole config has started. Until then nothing is deleted that the config before it would need. */
  confirm(): void {
    for (const { path, name, position } of this.removed) {
      fs.rmSync(path, { force: true, recursive: true });
      if (position >= this.log.end) continue;
      this.options.log.warn(
        `The config no longer has the exporter ${name}, which had ${this.log.end - position} bytes left to deliver. ` +
          'Only an exporter that is new in this config takes them over.',
      );
    }
    this.removed = [];
    this.isConfirmed = true;
    this.keepLimits(this.log.end);
  }

  enqueue(batch: Batch): void {
    const { signal, bytes, items, verdicts } = batch;
    const position = this.log.append(...batch.toRecord());
    // An exporter may write on the spans' views, so each gets a batch of its own.
    for (const queue of this.queues)
      queue.wake({ batch: new Batch(signal, bytes, items, verdicts), position, next: this.log.end });
    if (this.isConfirmed) this.keepLimits(position);
  }

  sync(): void {
    this.log.sync();
  }

  /** Returns a function that says whether every exporter is done with all that is queued by now. */
  mark(): () => boolean {
    const { end } = this.log;
    return () => this.queues.every((queue) => queue.options.cursor.position >= end);
  }

  /** Frees the space of what every exporter is done with. */
  trim(): void {
    const cursors = [...this.queues.map((queue) => queue.options.cursor), ...this.removed];
    const position = Math.min(...cursors.map((cursor) => cursor.position));
    if (position !== this.slowest.position) this.slowest.moveTo(position);
    this.log.trim(position);
  }

  /** Resolves when the exporters have all that they can take. */
  async drain(): Promise<void> {
    await Promise.all(this.queues.map((queue) => queue.drain()));
  }

  /** Waits for the batches under way and starts no more. */
  async halt(): Promise<void> {
    await Promise.all(this.queues.map((queue) => queue.halt()));
  }

  close(): void {
    for (const cursor of [this.slowest, ...this.queues.map((queue) => queue.options.cursor)]) cursor.close();
    for (const unwatch of this.unwatch) unwatch();
  }

  private keepLimits(keptFrom: number): void {
    const over = this.queues.filter((queue) => queue.backlog > queue.options.delivery.limitBytes);
    try {
      for (const queue of over) queue.dropExcess(keptFrom);
      if (over.length > 0) this.trim();
    } catch (error) {
      this.onDiskError(error);
    }
  }
}
