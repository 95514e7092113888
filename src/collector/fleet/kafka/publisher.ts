import { type CompressionAlgorithmValue, murmur2, Producer } from '@platformatic/kafka';
import { append } from '../../../core/multimap.js';
import { Oversized, Retryable } from '../../pipeline/contracts.js';
import { causeOf, closeClient, isAnswer, optionsOf } from './client.js';
import type { ClientConfig } from './keys.js';

/** More than a record's frame and its share of its batch's header. */
const RECORD_OVERHEAD = 100;

/** What a key's partition is the remainder of. Every producer to a topic must use the same. */
export const HASHERS = {
  /** The Collector's default: FNV-1a, read as a signed number. */
  sarama_compat(key: Buffer): number {
    let hash = 0x811c9dc5;
    for (const byte of key) hash = Math.imul(hash ^ byte, 0x01000193);
    return Math.abs(hash);
  },
  /** The Java client's. */
  murmur2: (key: Buffer): number => murmur2(key) & 0x7fffffff,
};

export interface Message {
  readonly key?: Buffer;
  readonly value: Buffer;
  /** By default the key decides, and messages without one take turns. */
  readonly partition?: number;
}

export interface PublisherOptions {
  readonly acks: number;
  readonly compression: CompressionAlgorithmValue;
  readonly createsTopics: boolean;
  readonly hasher: keyof typeof HASHERS;
  /** The broker's limit holds for all that one request brings to one partition. */
  readonly maxBytes: number;
  readonly timeoutMs: number;
}

export class Publisher {
  private readonly producer: Producer;
  private hasConnected = false;
  private probing: Promise<unknown> | undefined;
  private turn = Math.floor(Math.random() * 1000);

  constructor(
    client: ClientConfig,
    private readonly options: PublisherOptions,
  ) {
    this.producer = new Producer({
      ...optionsOf(client),
      timeout: options.timeoutMs,
      autocreateTopics: options.createsTopics,
    });
  }

  /** Throws `Retryable`. */
  async partitionsOf(topic: string): Promise<number> {
    const { topics } = await this.producer.metadata({ topics: [topic] }).catch((error) => this.fail(error));
    this.hasConnected = true;
    return topics.get(topic)?.partitionsCount || this.fail(new Error(`the topic ${topic} is not ready`));
  }

  /** Resolves once the brokers have them, in order within each partition. Throws `Retryable` or `Oversized`. */
  async publish(topic: string, messages: readonly Message[]): Promise<void> {
    const { acks, compression, hasher, maxBytes } = this.options;
    const count = await this.partitionsOf(topic);
    const rounds = new Map<number, (Message & { topic: string })[]>();
    const filled = Array.from({ length: count }, () => ({ round: 0, bytes: 0 }));
    for (const message of messages) {
      const { key, value } = message;
      const partition = message.partition ?? (key ? HASHERS[hasher](key) : this.turn++) % count;
      const [place, size] = [filled[partition]!, value.length + (key?.length ?? 0) + RECORD_OVERHEAD];
      if (place.bytes > 0 && place.bytes + size > maxBytes) [place.round, place.bytes] = [place.round + 1, 0];
      place.bytes += size;
      append(rounds, place.round, { ...message, topic, partition });
    }
    for (const round of rounds.values()) {
      await this.producer.send({ messages: round, acks, compression }).catch((error) => this.fail(error));
    }
  }

  /** Each call tries again, so that a bridge which is sent nothing still becomes ready. */
  unreached(): string | undefined {
    if (this.hasConnected) return undefined;
    this.probing ??= this.producer.metadata({ topics: [] }).then(
      () => (this.hasConnected = true),
      () => (this.probing = undefined),
    );
    return 'Kafka has not been reached yet';
  }

  close(): Promise<void> {
    return closeClient(this.producer);
  }

  /** A wrong password or a missing right is retried too: the data waits while someone fixes it. */
  private fail(error: unknown): never {
    if (isAnswer(error, 'MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'))
      throw new Oversized("Kafka refuses a message for its size. Raise the topic's max.message.bytes");
    this.producer.clearMetadata();
    throw new Retryable(`Kafka: ${causeOf(error)}`);
  }
}
