// Puts the records of several partitions in the order of their times, so that one clock can serve them all.

/** Records are handed on in slices of this length, whose bounds are the same whenever they are read. */
const SLICE_MS = 100;

export interface Partition {
  readonly topic: string;
  readonly partition: number;
}

export interface KafkaRecord extends Partition {
  readonly offset: number;
  /** When it was produced, but never before the record ahead of it. */
  readonly time: number;
  readonly hasKey: boolean;
  readonly value: Buffer;
  /** It lies before the committed offset, and is read again only to be remembered. */
  readonly isReplay: boolean;
}

/** For each partition, the offset from which to read on. */
export type Offsets = readonly number[];

export interface Slice {
  readonly time: number;
  readonly records: readonly KafkaRecord[];
  /** Where each partition stood before it. */
  readonly from: Offsets;
}

/** The way through one partition. */
export class PartitionCursor {
  waiting: KafkaRecord[] = [];
  /** No record that is yet to be fetched counts as earlier than this. */
  horizon = 0;
  /** The partition's end when it was last asked. */
  end = Infinity;

  constructor(
    readonly place: Partition,
    readonly committed: number,
    /** The offset to fetch next. */
    public next: number,
  ) {}

  get position(): number {
    return this.waiting[0]?.offset ?? this.next;
  }

  /** A producer whose clock is ahead must not take time with it. */
  add(offset: number, timestamp: number, hasKey: boolean, value: Buffer, now: number): void {
    const time = (this.horizon = Math.max(this.horizon, Math.min(timestamp, now)));
    const { topic, partition } = this.place;
    this.waiting.push({ topic, partition, offset, time, hasKey, value, isReplay: offset < this.committed });
  }

  /** Only a partition that has been read to its end follows the wall clock. */
  fetched(next: number, end: number, askedAt: number): void {
    [this.next, this.end] = [Math.max(this.next, next), end];
    if (this.next >= end) this.horizon = Math.max(this.horizon, askedAt);
  }
}

const sliceOf = (time: number) => time - (time % SLICE_MS);

/** Takes out the records that no later fetch can precede. The last slice may be empty, and only moves time on. */
export function* slicesOf(cursors: readonly PartitionCursor[]): Generator<Slice> {
  const horizon = Math.min(...cursors.map((cursor) => cursor.horizon));
  if (horizon === 0 || cursors.length === 0) return;
  for (let time = -1; time < sliceOf(horizon);) {
    time = sliceOf(Math.min(horizon, ...cursors.map(({ waiting }) => waiting[0]?.time ?? Infinity)));
    const from = cursors.map((cursor) => cursor.position);
    const records = cursors.flatMap(({ waiting }) => {
      const count = waiting.findIndex((record) => record.time >= time + SLICE_MS || record.time > horizon);
      return waiting.splice(0, count < 0 ? waiting.length : count);
    });
    yield { time, records, from };
  }
}
