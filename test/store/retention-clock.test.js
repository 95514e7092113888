import { expect, it } from 'vitest';
import { RetentionClock } from '../../src/store/retention-clock.js';

const HOUR = 3_600_000;
const YEAR = 8760 * HOUR;

it('does not follow a wall clock that jumps ahead and comes back', () => {
  const clock = new RetentionClock(72 * HOUR);
  expect([clock.read(5, 0), clock.read(YEAR + HOUR, HOUR), clock.read(2 * HOUR, 2 * HOUR)]).toEqual([
    5,
    HOUR,
    2 * HOUR,
  ]);
});

it('follows a jump once it has lasted for the whole retention', () => {
  const clock = new RetentionClock(72 * HOUR);
  const times = [0, 71, 72, 73].map((hours) => clock.read(YEAR + hours * HOUR, hours * HOUR));
  expect(times).toEqual([0, 71 * HOUR, YEAR + 72 * HOUR, YEAR + 73 * HOUR]);
});

it('follows a wall clock that steps back, which evicts nothing early', () => {
  expect(new RetentionClock(HOUR).read(0, YEAR)).toBe(0);
});
