import { Consumer, FetchIsolationLevels, IS_CONTROL, ListOffsetTimestamps } from '@platformatic/kafka';
import { append } from '../../../core/multimap.js';
import { steadyNow } from '../../../util/clock.js';
import { closeClient, isUnknownTopic, optionsOf } from './client.js';
import type { ConsumerConfig } from './keys.js';
import { type Partition, PartitionCursor } from './merge.js';

const LOOK_AGAIN_MS = 2000;

/** Reads partitions at offsets of the caller's choice. It joins no group, so no rebalance holds up its connections. */
export class Fetcher {
  private readonly client: Consumer;
  private readonly missedAt = new Map<string, number>();

  constructor(private readonly config: ConsumerConfig) {
    const isolationLevel = FetchIsolationLevels.READ_UNCOMMITTED;
    this.client = new Consumer({ ...optionsOf(config), groupId: config.group_id, isolationLevel });
  }

  /** How many partitions each topic has. Those that do not exist are left out, unless that is all of them. */
  async sizesOf(topics: readonly string[]): Promise<Record<string, number>> {
    const sizes: Record<string, number> = {};
    for (const topic of topics) {
      if (performance.now() < (this.missedAt.get(topic) ?? -Infinity) + LOOK_AGAIN_MS) continue;
      try {
        sizes[topic] = (await this.client.metadata({ topics: [topic] })).topics.get(topic)!.partitionsCount;
      } catch (error) {
        if (!isUnknownTopic(error)) throw error;
        this.missedAt.set(topic, performance.now());
      }
    }
    if (Object.keys(sizes).length === 0) throw new Error(`Unknown topic ${topics.join(', ')}`);
    return sizes;
  }

  /** Then all that it holds is new. */
  wasMissing(topic: string): boolean {
    return this.missedAt.has(topic);
  }

  async boundsOf(place: Partition): Promise<{ earliest: number; latest: number }> {
    const earliest = await this.offsetAt(place, ListOffsetTimestamps.EARLIEST);
    return { earliest, latest: await this.offsetAt(place, ListOffsetTimestamps.LATEST) };
  }

  /** The offset of what was produced `ms` before the record at `offset`. */
  async rewind(place: Partition, offset: number, ms: number): Promise<number> {
    const probe = new PartitionCursor(place, offset, offset);
    await this.fetch([probe]);
    const time = probe.waiting[0]?.time || steadyNow();
    const earlier = await this.offsetAt(place, BigInt(Math.max(0, Math.floor(time - ms))));
    return earlier < 0 ? offset : Math.min(earlier, offset);
  }

  /** Brings more records to the cursors that have room. It waits for some only once all are read to their ends. */
  async fetch(cursors: readonly PartitionCursor[]): Promise<void> {
    const { brokers, topics } = await this.client.metadata({
      topics: [...new Set(cursors.map(({ place }) => place.topic))],
    });
    const hasRoom = ({ waiting }: PartitionCursor) =>
      waiting.reduce((sum, { value }) => sum + value.length, 0) < this.config.max_partition_fetch_size;
    const byLeader = new Map<number, PartitionCursor[]>();
    // A broker fills its answer in the order in which it is asked.
    for (const cursor of cursors.filter(hasRoom).sort((a, b) => a.horizon - b.horizon)) {
      const { topic, partition } = cursor.place;
      const leader = topics.get(topic)!.partitions[partition]?.leader ?? -1;
      if (!brokers.has(leader)) throw new Error(`partition ${partition} of ${topic} has no leader`);
      append(byLeader, leader, cursor);
    }
    const waitMs = cursors.every(({ next, end }) => next >= end) ? this.config.max_fetch_wait : 0;
    const idOf = ({ place }: PartitionCursor) => topics.get(place.topic)!.id;
    const results = await Promise.allSettled(
      [...byLeader].map(([node, some]) => this.fetchFrom(node, some, idOf, waitMs)),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  /** Call it after a failure: a leader may have moved. */
  forgetLeaders(): void {
    this.client.clearMetadata();
  }

  close(): Promise<void> {
    return closeClient(this.client);
  }

  private async fetchFrom(
    node: number,
    cursors: PartitionCursor[],
    idOf: (cursor: PartitionCursor) => string,
    waitMs: number,
  ): Promise<void> {
    const { max_fetch_size: maxBytes, max_partition_fetch_size: partitionMaxBytes } = this.config;
    const topics = cursors.map((cursor) => ({
      topicId: idOf(cursor),
      partitions: [
        {
          partition: cursor.place.partition,
          fetchOffset: BigInt(cursor.next),
          partitionMaxBytes,
          currentLeaderEpoch: -1,
          lastFetchedEpoch: -1,
        },
      ],
    }));
    const askedAt = steadyNow();
    const { responses } = await this.client.fetch({
      node,
      topics,
      maxBytes,
      minBytes: 1,
      maxWaitTime: Math.ceil(waitMs),
    });
    const now = steadyNow();
    for (const { topicId, partitions } of responses) {
      for (const { partitionIndex, records: batches = [], highWatermark } of partitions) {
        const cursor = cursors.find((other) => other.place.partition === partitionIndex && idOf(other) === topicId)!;
        let { next } = cursor;
        for (const batch of batches) {
          const isStampedByBroker = batch.attributes & 8;
          for (const { offsetDelta, timestampDelta, key, value } of batch.attributes & IS_CONTROL
            ? []
            : batch.records) {
            const offset = Number(batch.firstOffset) + offsetDelta;
            const timestamp = Number(isStampedByBroker ? batch.maxTimestamp : batch.firstTimestamp + timestampDelta);
            if (offset >= cursor.next && value) cursor.add(offset, timestamp, Boolean(key?.length), value, now);
          }
          next = Number(batch.firstOffset) + batch.lastOffsetDelta + 1;
        }
        cursor.fetched(next, Number(highWatermark), askedAt);
      }
    }
  }

  private async offsetAt({ topic, partition }: Partition, timestamp: bigint): Promise<number> {
    const offsets = await this.client.listOffsets({ topics: [topic], partitions: { [topic]: [partition] }, timestamp });
    return Number(offsets.get(topic)![partition]);
  }
}
