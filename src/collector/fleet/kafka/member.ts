import { Consumer } from '@platformatic/kafka';
import { closeClient, optionsOf } from './client.js';
import type { ConsumerConfig } from './keys.js';
import type { Offsets, Partition } from './merge.js';

const MIN_REBALANCE_MS = 30_000;

/** One membership of a consumer group. Once it has a `error` the client has stopped its heartbeats, and a new one is needed. */
export class Member {
  error: Error | undefined;
  private readonly client: Consumer;

  constructor(config: ConsumerConfig, topics: readonly string[]) {
    const rebalanceTimeout = Math.ceil(Math.max(MIN_REBALANCE_MS, config.session_timeout));
    this.client = new Consumer({
      ...optionsOf(config),
      groupId: config.group_id,
      sessionTimeout: Math.ceil(config.session_timeout),
      heartbeatInterval: Math.ceil(config.heartbeat_interval),
      rebalanceTimeout,
      requestTimeout: rebalanceTimeout + 5000,
    });
    this.client.topics.trackAll(...topics);
    this.client.on('error', (error) => (this.error = error));
    this.client.on('consumer:heartbeat:error', ({ error }) => (this.error = error));
  }

  /** While the group rebalances, those that it had before. */
  get partitions(): Partition[] {
    const all = (this.client.assignments ?? []).flatMap(({ topic, partitions }) =>
      partitions.map((partition) => ({ topic, partition })),
    );
    return all.sort((a, b) => a.topic.localeCompare(b.topic) || a.partition - b.partition);
  }

  get isSettled(): boolean {
    return this.client.isActive();
  }

  join(): Promise<unknown> {
    return this.guarded(this.client.joinGroup());
  }

  /** -1 where the group has committed nothing. */
  async committed(places: readonly Partition[]): Promise<number[]> {
    const topics = [...new Set(places.map(({ topic }) => topic))].map((topic) => ({
      topic,
      partitions: places.filter((place) => place.topic === topic).map(({ partition }) => partition),
    }));
    const offsets = await this.guarded(this.client.listCommittedOffsets({ topics }));
    return places.map(({ topic, partition }) => Number(offsets.get(topic)?.[partition] ?? -1));
  }

  commit(places: readonly Partition[], offsets: Offsets): Promise<void> {
    const entries = places.map((place, index) => ({ ...place, offset: BigInt(offsets[index]!), leaderEpoch: -1 }));
    return this.guarded(this.client.commit({ offsets: entries }));
  }

  leave(): Promise<void> {
    return closeClient(this.client);
  }

  /** The client never looks for a coordinator that has moved. */
  private guarded<T>(work: Promise<T>): Promise<T> {
    work.catch((error: Error) => (this.error = error));
    return work;
  }
}
