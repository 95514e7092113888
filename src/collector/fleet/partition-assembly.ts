import type { Offsets } from './kafka/merge.js';
import { Assembly } from '../pipeline/assembly.js';
import type { Batch } from '../pipeline/batch.js';
import { chain } from '../pipeline/chain.js';
import type { Pipeline, Stages } from '../pipeline/pipeline.js';
import { Holding, type Origin } from './memory-request-log.js';
import type { Outgoing } from './visit-outbox.js';

const TIDY_MS = 1000;

/** The trace processors of one pipeline, for one set of partitions and on their clock. */
export class Assembling {
  private readonly holding = new Holding();
  private readonly assembly: Assembly;
  private tidiedAt = 0;

  constructor(
    private readonly pipeline: Pipeline,
    { open, rememberMs }: Stages,
    outgoing: Outgoing | undefined,
  ) {
    const processor = chain([
      open(),
      {
        process(passage, now) {
          for (const summary of passage.summaries ?? []) outgoing?.add(summary, now, passage.isReplay ?? false);
          return passage;
        },
        tidy: (now) => outgoing?.expire(now - rememberMs),
      },
    ]);
    this.assembly = new Assembly({
      ...pipeline.options,
      journal: this.holding,
      processor,
      enqueue: (batch) => pipeline.enqueue(batch),
      onDiskError(error) {
        throw error;
      },
    });
    pipeline.guest = this.assembly;
  }

  get neededFrom(): Offsets | undefined {
    const position = this.assembly.oldestPosition;
    return position === undefined ? undefined : this.holding.originOf(position).from;
  }

  /** Releases the traces that are due by `time`. */
  advance(time: number): void {
    while (this.assembly.step(time));
    if (time - this.tidiedAt >= TIDY_MS) this.assembly.tidy((this.tidiedAt = time));
  }

  add(batch: Batch, origin: Origin, time: number): void {
    this.holding.origin = origin;
    this.assembly.accept(this.pipeline.rewrite(batch), time);
  }

  close(): void {
    this.pipeline.guest = undefined;
  }
}
