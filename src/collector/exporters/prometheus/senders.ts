// Resources that differ only in what is not a label, such as `process.pid`, write to one series. Their counts add up.
import { isDeepStrictEqual } from 'node:util';
import type { Point, Sample } from './point.js';

/** The latest sample of one resource and scope. */
export interface Sender {
  readonly id: string;
  readonly sample: Sample;
  readonly updatedMs: number;
}

export interface Tally {
  /** What a scrape shows. */
  readonly sample: Sample;
  readonly senders: readonly Sender[];
  /** The latest time of a sender that has gone, and whose count is still part of the sample. */
  readonly goneAt?: bigint | undefined;
}

/** Returns `before` itself if the point changes nothing, and undefined if it ends the series. */
export function tallyWith(before: Tally | undefined, point: Point, nowMs: number): Tally | undefined {
  const { sample, sender: id } = point;
  if (!sample) return before && without(before, (sender) => sender.id === id || !isAdditive(point));
  if (!before) return alone(id, sample, nowMs);

  const own = isAdditive(point) ? senderOf(before, point, sample) : before.senders[0];
  const latest = own ? next(own.sample, sample, point) : sample;
  if (latest === own?.sample) return before;
  const others = before.senders.filter((sender) => sender !== own);
  const isShared = others.length > 0 || before.goneAt !== undefined;
  if (!isShared || !isDeepStrictEqual(sample.steps, before.sample.steps)) return alone(id, latest, nowMs);

  // Only the rise is added, since Prometheus would take any fall of the sum for a restart of all senders.
  let total = plus(before.sample, sample);
  const counted = point.isDelta ? undefined : countedPartOf(sample, own, before);
  if (counted) total = plus(total, counted, -1);
  return { sample: total, senders: [...others, { id, sample: latest, updatedMs: nowMs }], goneAt: before.goneAt };
}

/** Forgets senders, and keeps what they have counted. Returns undefined if none is left. */
export function without(tally: Tally, hasGone: (sender: Sender) => boolean): Tally | undefined {
  if (!tally.senders.some(hasGone)) return tally;
  const senders = tally.senders.filter((sender) => !hasGone(sender));
  const times = tally.senders.filter(hasGone).map(({ sample }) => sample.time);
  return senders.length === 0
    ? undefined
    : { sample: tally.sample, senders, goneAt: times.reduce(later, tally.goneAt ?? 0n) };
}

const later = (a: bigint, b: bigint) => (a > b ? a : b);
const isAdditive = ({ type }: Point) => type === 'counter' || type === 'histogram';
const alone = (id: string, sample: Sample, updatedMs: number): Tally => ({
  sample,
  senders: [{ id, sample, updatedMs }],
});

/** A count that goes on from the same start has the same sender, though a processor has changed its resource. */
function senderOf({ senders }: Tally, point: Point, sample: Sample): Sender | undefined {
  const known = senders.find(({ id }) => id === point.sender);
  if (known || point.isDelta || sample.start === 0n) return known;
  return senders.find((other) => sample.time > other.sample.time && continues(other.sample, sample));
}

/** A histogram's sum may fall, but not its count. */
function continues(before: Sample, sample: Sample): boolean {
  const hasRisen = before.count > 0 ? sample.count >= before.count : sample.value >= before.value;
  return sample.start === before.start && hasRisen;
}

/** The part of a cumulative sample that the tally holds already. */
function countedPartOf(sample: Sample, own: Sender | undefined, { goneAt }: Tally): Sample | undefined {
  if (own) return continues(own.sample, sample) ? own.sample : undefined;
  // It may be a sender that was forgotten, so only its further rise counts.
  return goneAt !== undefined && sample.start < goneAt ? sample : undefined;
}

function plus(total: Sample, part: Sample, sign = 1): Sample {
  return {
    ...(sign > 0 ? part : total),
    time: later(total.time, part.time),
    value: total.value + sign * part.value,
    count: total.count + sign * part.count,
    values: total.values.map((count, index) => count + sign * part.values[index]!),
  };
}

/**
 * A delta that starts where the last one ended is added to it, and one after a gap starts anew. One that was sent
 * again, and any point that is older than the last, changes nothing.
 */
function next(before: Sample, sample: Sample, { isDelta, type }: Point): Sample {
  if (!isDelta) return sample.time < before.time ? before : sample;
  if (sample.start !== before.time) {
    const isLater = type === 'histogram' ? sample.start > before.time : sample.time > before.time;
    return isLater ? sample : before;
  }
  if (sample.time < before.time) return before;
  return isDeepStrictEqual(sample.steps, before.steps) ? plus(before, sample) : sample;
}
