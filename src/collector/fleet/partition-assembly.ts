import type { Offsets } from './kafka/merge.js';
import { Assembly } from '../pipeline/assembly.js';
import type { Batch } from '../pipeline/batch.js';
import { chain } from '../pipeline/chain.js';
import type { Pipeline, ReceiverStages } from '../pipeline/pipeline.js';
import { MemoryRequestLog, type Origin } from './memory-request-log.js';
import type { VisitOutbox } from './visit-outbox.js';

const TIDY_MS = 1000;

/** The trace processors of one pipeline, for one set of partitions and on their clock. */
export class PartitionAssembly {
  private readonly requests = new MemoryRequestLog();
  private readonly assembly: Assembly;
  private tidiedAt = 0;

  constructor(
    private readonly pipeline: Pipeline,
    { open, rememberMs }: ReceiverStages,
    outbox: VisitOutbox | undefined,
  ) {
    const processor = chain([
      open(),
      {
        process(released, now) {
          for (const summary of released.summaries ?? []) outbox?.add(summary, now, released.isReplay ?? false);
          return released;
        },
        tidy: (now) => outbox?.expire(now - rememberMs),
      },
    ]);
    this.assembly = new Assembly({
      ...pipeline.options,
      journal: this.requests,
      processor,
      enqueue: (batch) => pipeline.enqueue(batch),
      onDiskError(error) {
        throw error;
      },
    });
    pipeline.receiverAssembly = this.assembly;
  }

  get neededFrom(): Offsets | undefined {
    const position = this.assembly.oldestPosition;
    return position === undefined ? undefined : this.requests.originOf(position).from;
  }

  /** Releases the traces that are due by `time`. */
  async advance(time: number): Promise<void> {
    while (await this.assembly.step(time));
    if (time - this.tidiedAt >= TIDY_MS) this.assembly.tidy((this.tidiedAt = time));
  }

  add(batch: Batch, origin: Origin, time: number): void {
    this.requests.origin = origin;
    this.assembly.accept(this.pipeline.rewrite(batch), time);
  }

  close(): void {
    this.assembly.close();
    this.pipeline.receiverAssembly = undefined;
  }
}
