// Reading several partitions by one clock, and how far their offsets may be committed.
import { describe, expect, it } from 'vitest';
import { slicesOf, Track } from '../../../src/collector/fleet/kafka/merge.js';
import { Term } from '../../../src/collector/fleet/kafka/assignment.js';

const NOW = 1_000_000;

/** A partition from which records of these times have been fetched, with more to come unless it `isRead`. */
function track(partition, times, { committed = 0, isRead = false } = {}) {
  const made = new Track({ topic: 'spans', partition }, committed, 0);
  times.forEach((time, offset) => made.add(offset, time, true, Buffer.alloc(0), NOW));
  made.fetched(times.length, times.length + (isRead ? 0 : 1), NOW);
  return made;
}

const recordsOf = (tracks) => [...slicesOf(tracks)].flatMap(({ records }) => records);
const timesOf = (tracks) => recordsOf(tracks).map(({ time }) => time);

describe('the order of records', () => {
  it('is that of their times, whatever their partitions', () => {
    const tracks = [track(0, [1000, 4000], { isRead: true }), track(1, [2000, 3000, 5000], { isRead: true })];
    expect(timesOf(tracks)).toEqual([1000, 2000, 3000, 4000, 5000]);
  });

  it('holds back what a partition that lags could still precede', () => {
    expect(timesOf([track(0, [1000, 4000], { isRead: true }), track(1, [2000])])).toEqual([1000, 2000]);
    expect(timesOf([track(0, [1000], { isRead: true }), track(1, [])])).toEqual([]);
  });

  it('follows the wall clock only once every partition has been read to its end', () => {
    const clockAfter = (...tracks) => [...slicesOf(tracks)].at(-1).time;
    expect(clockAfter(track(0, [1000], { isRead: true }), track(1, [2000]))).toBe(2000);
    expect(clockAfter(track(0, [1000], { isRead: true }), track(1, [], { isRead: true }))).toBe(NOW);
  });

  it('is not upset by producers whose clocks are behind or ahead', () => {
    expect(timesOf([track(0, [5000, 1000, NOW + 3_600_000])])).toEqual([5000, 5000, NOW]);
  });

  it('tells what lies before the committed offset', () => {
    const records = recordsOf([track(0, [1000, 2000, 3000], { committed: 2 })]);
    expect(records.map(({ isReplay }) => isReplay)).toEqual([true, true, false]);
  });
});

describe('offsets', () => {
  function begin(tracks) {
    const [work, commits] = [{ take: () => undefined, neededFrom: undefined }, []];
    const term = new Term(tracks, work);
    term.advance();
    return { term, work, commits, commit: () => term.commitWith(async (offsets) => void commits.push(offsets)) };
  }

  it('are committed once the exporters have delivered, and once only', async () => {
    const { term, commits, commit } = begin([track(0, [1000, 2000])]);
    let isDelivered = false;
    term.checkpoint(() => isDelivered);
    await commit();
    expect(commits).toEqual([]);
    isDelivered = true;
    await commit();
    term.checkpoint(() => true);
    await commit();
    expect(commits).toEqual([[2]]);
  });

  it('stop at the oldest trace that waits, and never go back', async () => {
    const times = [1000, 2000, 3000];
    const { term, work, commits, commit } = begin([track(0, times), track(1, times, { committed: 2 })]);
    work.neededFrom = [1, 1];
    term.checkpoint(() => true);
    await commit();
    expect(commits).toEqual([[1, 2]]);
  });

  it('are committed again after a commit has failed', async () => {
    const { term, commits, commit } = begin([track(0, [1000])]);
    term.checkpoint(() => true);
    await expect(term.commitWith(() => Promise.reject(new Error('rebalancing')))).rejects.toThrow('rebalancing');
    await commit();
    expect(commits).toEqual([[1]]);
  });
});
