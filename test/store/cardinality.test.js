import { expect, it } from 'vitest';
import { Cardinality } from '../../src/store/cardinality.js';
import { seeded } from '../support/random.js';

const HOUR = 3_600_000;
const span = { bytes: Buffer.from('user.id'), process: { service: 'bank' } };

/** Feeds the hashes of so many distinct values, each `repeats` times. */
function feed(cardinality, distinct, { repeats = 1, seed = 1, key = 1 } = {}) {
  for (let round = 0; round < repeats; round++) {
    const random = seeded(seed);
    for (let count = 0; count < distinct; count++) cardinality.add(span, key << 2, (random() * 2 ** 32) | 0, 0, 7);
  }
  return cardinality;
}

const estimates = (cardinality, now = HOUR) => cardinality.rollups(now, 0).map(({ counts }) => counts.max);

it.each([12_000, 100_000, 1_000_000])('estimates %i distinct values within a tenth', (distinct) => {
  const [estimate] = estimates(feed(new Cardinality(), distinct));
  expect(Math.abs(estimate / distinct - 1)).toBeLessThan(0.1);
});

it.each([1, 500, 8000])('says nothing of %i values, however often they come', (distinct) => {
  expect(estimates(feed(new Cardinality(), distinct, { repeats: Math.ceil(40_000 / distinct) }))).toEqual([]);
});

it('starts again each hour', () => {
  const cardinality = feed(new Cardinality(), 8000);
  cardinality.turnTo(HOUR);
  expect(estimates(feed(cardinality, 8000, { seed: 2 }))).toEqual([]);
  expect(estimates(feed(cardinality, 8000, { seed: 3 }), HOUR + 60_000)).toHaveLength(1);
});

it('watches only so many attributes, and keeps watching those', () => {
  const cardinality = new Cardinality();
  for (let key = 1; key <= 10_000; key++) feed(cardinality, 1, { key });
  expect(estimates(feed(cardinality, 20_000, { key: 10_000 }))).toEqual([]);
  expect(estimates(feed(cardinality, 20_000, { key: 1 }))).toHaveLength(1);
});
