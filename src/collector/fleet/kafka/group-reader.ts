import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { waitBriefly, withTimeout } from '../../../util/timeout.js';
import { throttled } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { causeOf, isAnswer, isUnknownTopic } from './client.js';
import { Fetcher } from './fetcher.js';
import type { ConsumerConfig } from './keys.js';
import { Member } from './member.js';
import type { Partition } from './merge.js';
import { skipToLatest, type StartOptions, cursorOf } from './start-offsets.js';
import { Assignment, type RecordHandler } from './assignment.js';

const RETRY_MS = 1000;
/** A reader that keeps up lets records gather for this long, which costs far less than a fetch for each. */
const PAUSE_MS = 50;

export interface GroupReaderOptions extends StartOptions {
  readonly config: ConsumerConfig;
  /** Runs before the group is joined, and again after each error. */
  readonly prepare?: (fetcher: Fetcher) => Promise<void>;
  readonly begin: (partitions: Partition[], sizes: Record<string, number>) => RecordHandler;
  /** Returns a function that says whether all that is queued by now has been delivered. */
  readonly mark: () => () => boolean;
  readonly isFull: () => boolean;
  readonly metrics: Metrics;
}

/** Reads the partitions that a consumer group gives it, in the order of time, through every error until it is stopped. */
export class GroupReader {
  /** Kafka has answered it at some time. */
  hasConnected = false;
  private readonly fetcher: Fetcher;
  private readonly stopping = new AbortController();
  private readonly warn: (message: string) => void;
  private member: Member | undefined;
  private assignment: Assignment | undefined;
  private sizes: Record<string, number> = {};
  private unwatch: (() => void)[] = [];
  private running: Promise<void> | undefined;
  private advancing: Promise<void> | undefined;
  private committedAt = 0;
  private isPrepared = false;

  constructor(private readonly options: GroupReaderOptions) {
    this.fetcher = new Fetcher(options.config);
    this.warn = throttled(options.log);
  }

  start(): void {
    this.running = this.run();
  }

  /** Reads no more. Traces that are still being assembled are left to the next reader, which gets them whole. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
    await waitBriefly(this.advancing);
    // A slice that is still in hand is left to the next reader, so its offsets must not be committed.
    if (this.advancing) this.endTerm();
  }

  /** Commits what has been delivered, and leaves the group. */
  async close(): Promise<void> {
    const settle = async () => {
      await this.assignment?.handler.flush?.();
      await this.commit();
    };
    await waitBriefly(settle());
    this.endTerm();
    await Promise.all([this.member?.leave(), this.fetcher.close()]);
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const pause = await withTimeout(this.round(), signal).catch((error: unknown) => {
        if (signal.aborted) return 0;
        const topics = [...this.options.rewindMs.keys()].join(', ');
        this.warn(`Cannot read ${topics} from Kafka: ${causeOf(error)}. Trying again.`);
        this.hasConnected ||= isUnknownTopic(error);
        this.fetcher.forgetLeaders();
        this.isPrepared = false;
        if (isAnswer(error, 'OFFSET_OUT_OF_RANGE') || isUnknownTopic(error)) this.endTerm();
        return RETRY_MS;
      });
      await sleep(pause, undefined, { signal }).catch(() => undefined);
    }
  }

  /** Returns how long to wait before the next. */
  private async round(): Promise<number> {
    const assignment = await this.currentTerm();
    if (!assignment) return 5 * PAUSE_MS;
    await assignment.handler.flush?.();
    if (performance.now() - this.committedAt >= this.options.config.autocommit.interval) await this.commit();
    if (this.options.isFull() || assignment.handler.isPaused) return PAUSE_MS;

    await this.fetcher.fetch(assignment.cursors);
    this.stopping.signal.throwIfAborted();
    try {
      await (this.advancing = assignment.advance(this.stopping.signal));
    } catch (error) {
      this.endTerm();
      throw error;
    } finally {
      this.advancing = undefined;
    }
    return assignment.cursors.every(({ next, end }) => next >= end) ? PAUSE_MS : 0;
  }

  /**
   * A member that has lost its partitions may still commit for them. That does no harm: whoever says it, all before the
   * offset has been delivered.
   */
  private async commit(): Promise<void> {
    const { assignment, member } = this;
    this.committedAt = performance.now();
    if (!assignment || !member?.isSettled) return;
    assignment.checkpoint(this.options.mark());
    await assignment.commitWith((offsets) =>
      member.commit(
        assignment.cursors.map(({ place }) => place),
        offsets,
      ),
    );
  }

  private async currentTerm(): Promise<Assignment | undefined> {
    const member = await this.currentMember();
    this.hasConnected = true;
    const { partitions } = member;
    if (isDeepStrictEqual(partitions, this.assignment?.cursors.map(({ place }) => place) ?? [])) return this.assignment;
    this.endTerm();
    if (partitions.length === 0) return undefined;

    for (const [topic, size] of this.options.config.initial_offset === 'latest' ? Object.entries(this.sizes) : [])
      await skipToLatest(member, this.fetcher, topic, size);
    const committed = await member.committed(partitions);
    const cursors = await Promise.all(
      partitions.map((place, index) => cursorOf(this.fetcher, place, committed[index]!, this.options)),
    );
    // Until there is an offset, a successor could take the topic for one that it may skip.
    if (cursors.some((cursor, index) => cursor.committed !== committed[index]))
      await member.commit(
        partitions,
        cursors.map((cursor) => cursor.committed),
      );
    this.stopping.signal.throwIfAborted();
    this.assignment = new Assignment(cursors, this.options.begin(partitions, this.sizes));

    const { log, metrics, config } = this.options;
    const names = partitions.map(({ topic, partition }) => `${topic}:${partition}`);
    log.info({ group: config.group_id, partitions: names }, `Reading ${names.join(', ')}`);
    this.unwatch = cursors.map((cursor) => {
      const labels = { topic: cursor.place.topic, partition: String(cursor.place.partition) };
      return metrics.kafkaLag.watch(labels, () => Math.max(0, cursor.end - cursor.position));
    });
    return this.assignment;
  }

  private async currentMember(): Promise<Member> {
    const { config, rewindMs, prepare, log } = this.options;
    if (!this.isPrepared) await prepare?.(this.fetcher);
    this.isPrepared = true;
    const sizes = await this.fetcher.sizesOf([...rewindMs.keys()]);
    const haveTopicsChanged = !isDeepStrictEqual(sizes, this.sizes);
    if (this.member && !this.member.error && !haveTopicsChanged) return this.member;

    if (this.member?.error) log.debug(`Joining the group again: ${causeOf(this.member.error)}`);
    if (haveTopicsChanged) this.endTerm();
    this.sizes = sizes;
    for (const topic of rewindMs.keys())
      if (!(topic in sizes)) log.warn(`Unknown topic ${topic}. It will be read once it exists.`);
    await this.member?.leave();
    this.stopping.signal.throwIfAborted();
    const member = (this.member = new Member(config, Object.keys(sizes)));
    await member.join();
    return member;
  }

  private endTerm(): void {
    this.assignment?.handler.close?.();
    this.assignment = undefined;
    for (const unwatch of this.unwatch.splice(0)) unwatch();
  }
}
