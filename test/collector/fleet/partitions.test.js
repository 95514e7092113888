// Reading several partitions by one clock, and how far their offsets may be committed.
import { describe, expect, it } from 'vitest';
import { slicesOf, PartitionCursor } from '../../../src/collector/fleet/kafka/merge.js';
import { Assignment } from '../../../src/collector/fleet/kafka/assignment.js';

const NOW = 1_000_000;

/** A partition from which records of these times have been fetched, with more to come unless it `isRead`. */
function cursor(partition, times, { committed = 0, isRead = false } = {}) {
  const made = new PartitionCursor({ topic: 'spans', partition }, committed, 0);
  times.forEach((time, offset) => made.add(offset, time, true, Buffer.alloc(0), NOW));
  made.fetched(times.length, times.length + (isRead ? 0 : 1), NOW);
  return made;
}

const recordsOf = (cursors) => [...slicesOf(cursors)].flatMap(({ records }) => records);
const timesOf = (cursors) => recordsOf(cursors).map(({ time }) => time);

describe('the order of records', () => {
  it('is that of their times, whatever their partitions', () => {
    const cursors = [cursor(0, [1000, 4000], { isRead: true }), cursor(1, [2000, 3000, 5000], { isRead: true })];
    expect(timesOf(cursors)).toEqual([1000, 2000, 3000, 4000, 5000]);
  });

  it('holds back what a partition that lags could still precede', () => {
    expect(timesOf([cursor(0, [1000, 4000], { isRead: true }), cursor(1, [2000])])).toEqual([1000, 2000]);
    expect(timesOf([cursor(0, [1000], { isRead: true }), cursor(1, [])])).toEqual([]);
  });

  it('follows the wall clock only once every partition has been read to its end', () => {
    const clockAfter = (...cursors) => [...slicesOf(cursors)].at(-1).time;
    expect(clockAfter(cursor(0, [1000], { isRead: true }), cursor(1, [2000]))).toBe(2000);
    expect(clockAfter(cursor(0, [1000], { isRead: true }), cursor(1, [], { isRead: true }))).toBe(NOW);
  });

  it('is not upset by producers whose clocks are behind or ahead', () => {
    expect(timesOf([cursor(0, [5000, 1000, NOW + 3_600_000])])).toEqual([5000, 5000, NOW]);
  });

  it('tells what lies before the committed offset', () => {
    const records = recordsOf([cursor(0, [1000, 2000, 3000], { committed: 2 })]);
    expect(records.map(({ isReplay }) => isReplay)).toEqual([true, true, false]);
  });
});

describe('offsets', () => {
  async function begin(cursors) {
    const [work, commits] = [{ take: () => undefined, neededFrom: undefined }, []];
    const assignment = new Assignment(cursors, work);
    await assignment.advance();
    return {
      assignment,
      work,
      commits,
      commit: () => assignment.commitWith(async (offsets) => void commits.push(offsets)),
    };
  }

  it('are committed once the exporters have delivered, and once only', async () => {
    const { assignment, commits, commit } = await begin([cursor(0, [1000, 2000])]);
    let isDelivered = false;
    assignment.checkpoint(() => isDelivered);
    await commit();
    expect(commits).toEqual([]);
    isDelivered = true;
    await commit();
    assignment.checkpoint(() => true);
    await commit();
    expect(commits).toEqual([[2]]);
  });

  it('stop at the oldest trace that waits, and never go back', async () => {
    const times = [1000, 2000, 3000];
    const { assignment, work, commits, commit } = await begin([cursor(0, times), cursor(1, times, { committed: 2 })]);
    work.neededFrom = [1, 1];
    assignment.checkpoint(() => true);
    await commit();
    expect(commits).toEqual([[1, 2]]);
  });

  it('are committed again after a commit has failed', async () => {
    const { assignment, commits, commit } = await begin([cursor(0, [1000])]);
    assignment.checkpoint(() => true);
    await expect(assignment.commitWith(() => Promise.reject(new Error('rebalancing')))).rejects.toThrow('rebalancing');
    await commit();
    expect(commits).toEqual([[1]]);
  });
});
