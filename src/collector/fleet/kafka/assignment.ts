import { isDeepStrictEqual } from 'node:util';
import { type Offsets, type Slice, slicesOf, type Track } from './merge.js';

const MAX_CHECKPOINTS = 64;

/** What is done with the records of one set of partitions. It starts empty, and is thrown away when the set changes. */
export interface Work {
  /** If it throws, the work is begun anew from the committed offsets. */
  take(slice: Slice): void;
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
export class Term {
  private readonly checkpoints: Checkpoint[] = [];
  private committed: Offsets;

  constructor(
    readonly tracks: readonly Track[],
    readonly work: Work,
  ) {
    this.committed = tracks.map((track) => track.committed);
  }

  advance(): void {
    for (const slice of slicesOf(this.tracks)) this.work.take(slice);
  }

  /** Notes how far the work has come. That counts once `isDelivered` says that the exporters have come as far. */
  checkpoint(isDelivered: () => boolean): void {
    const needed = this.work.neededFrom;
    const offsets = this.tracks.map((track, index) => Math.max(track.committed, needed?.[index] ?? track.position));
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
