import { isDeepStrictEqual } from 'node:util';
import { type Offsets, type Slice, slicesOf, type PartitionCursor } from './merge.js';

const MAX_CHECKPOINTS = 64;

/** What is done with the records of one set of partitions. It starts empty, and is thrown away when the set changes. */
export interface RecordHandler {
  /** If it throws, the work is begun anew from the committed offsets. */
  take(slice: Slice): Promise<void> | void;
  /** Sends on what `take` left for Kafka itself. If it throws, it is called again before anything else. */
  flush?(): Promise<void>;
  /** Where the oldest slice began that a successor would have to read again. Nothing if there is none. */
  readonly neededFrom: Offsets | undefined;
  readonly isPaused?: boolean;
  close?(): void;
}

interface Checkpoint {
  readonly offsets: Offsets;
  readonly isDelivered: () => boolean;
}

/** The time for which a member holds one set of partitions. It knows how far their offsets may be committed. */
export class Assignment {
  private readonly checkpoints: Checkpoint[] = [];
  private committed: Offsets;

  constructor(
    readonly cursors: readonly PartitionCursor[],
    readonly handler: RecordHandler,
  ) {
    this.committed = cursors.map((cursor) => cursor.committed);
  }

  /** No checkpoint may be taken meanwhile. Once `signal` is aborted, it ends after the slice in hand. */
  async advance(signal?: AbortSignal): Promise<void> {
    for (const slice of slicesOf(this.cursors)) {
      await this.handler.take(slice);
      if (signal?.aborted) return;
    }
  }

  /** Notes how far the work has come. That counts once `isDelivered` says that the exporters have come as far. */
  checkpoint(isDelivered: () => boolean): void {
    const needed = this.handler.neededFrom;
    const offsets = this.cursors.map((cursor, index) => Math.max(cursor.committed, needed?.[index] ?? cursor.position));
    if (this.checkpoints.length >= MAX_CHECKPOINTS) this.checkpoints.pop();
    this.checkpoints.push({ offsets, isDelivered });
  }

  /** Calls `commit` with the latest checkpoint that counts, if that is news. */
  async commitWith(commit: (offsets: Offsets) => Promise<void>): Promise<void> {
    const index = this.checkpoints.findLastIndex(({ isDelivered }) => isDelivered());
    if (index < 0) return;
    const { offsets } = this.checkpoints[index]!;
    if (!isDeepStrictEqual(offsets, this.committed)) await commit(offsets);
    this.committed = offsets;
    this.checkpoints.splice(0, index + 1);
  }
}
