// Where a member begins to read the partitions that it has been given.
import type { Log } from '../../telemetry/log.js';
import type { Fetcher } from './fetcher.js';
import type { Member } from './member.js';
import { type Partition, PartitionCursor } from './merge.js';

export interface StartOptions {
  /** Each topic, with how much before its committed offsets has to be read again to remember what its last reader knew. */
  readonly rewindMs: ReadonlyMap<string, number>;
  readonly log: Log;
}

/**
 * `latest` is for a group that meets a topic for the first time, and is committed for all its partitions at once. A
 * partition without an offset is then one that was added later, and nothing in it may be skipped.
 */
export async function skipToLatest(member: Member, fetcher: Fetcher, topic: string, size: number): Promise<void> {
  const places = Array.from({ length: size }, (_, partition) => ({ topic, partition }));
  if (fetcher.wasMissing(topic) || (await member.committed(places)).some((offset) => offset >= 0)) return;
  const ends = await Promise.all(places.map(async (place) => (await fetcher.boundsOf(place)).latest));
  await member.commit(places, ends);
}

export async function cursorOf(
  fetcher: Fetcher,
  place: Partition,
  committed: number,
  options: StartOptions,
): Promise<PartitionCursor> {
  const { rewindMs, log } = options;
  const { earliest, latest } = await fetcher.boundsOf(place);
  const name = `partition ${place.partition} of ${place.topic}`;
  if (committed >= 0 && committed < earliest)
    log.error(
      `Kafka has deleted ${earliest - committed} records of ${name} that were not yet delivered. Raise its retention.`,
    );
  if (committed > latest) log.warn(`The committed offset lies past the end of ${name}, so it is read from its start.`);

  const from = committed >= earliest && committed <= latest ? committed : earliest;
  const ms = rewindMs.get(place.topic)!;
  const cursor = new PartitionCursor(
    place,
    from,
    ms > 0 && from > earliest ? await fetcher.rewind(place, from, ms) : from,
  );
  cursor.end = latest;
  return cursor;
}
