import { expect, it } from 'vitest';
import { verdictOn } from '../../support/analysis.js';
import { acquire, call, release, request, span } from '../../support/notation.js';

const nested = (at, ...locks) => {
  const acquires = locks.map((lock, index) => acquire(at + 1 + index, ...lock.split(' ')));
  return [...acquires, ...locks.map((lock, index) => release(at + 20 - index, lock.split(' ')[0]))];
};
const taking = (at, ...locks) => request(at, at + 30, nested(at, ...locks));

it.each([
  [['a', 'b'], ['b', 'a'], ['lock-order/likely']],
  [['a', 'c', 'b'], ['b', 'a'], ['lock-order/likely']],
  [['a', 'b'], ['a', 'b'], []],
  [['gate', 'a', 'b'], ['gate', 'b', 'a'], []],
  [['gate read', 'a', 'b'], ['gate read', 'b', 'a'], ['lock-order/likely']],
  [['a read', 'b'], ['b', 'a read'], []],
  [['a', 'b', 'a'], ['a', 'b'], []],
])('taking %j and, an hour later, %j gives %j', async (first, second, verdict) => {
  expect(await verdictOn(taking(0, ...first), taking(3_600_000, ...second))).toEqual(verdict);
});

it('is found within a trace, and through a call that inherits the outer lock', async () => {
  expect(
    await verdictOn(request(0, 99, span('x', 1, 40, nested(1, 'a', 'b')), span('y', 2, 40, nested(2, 'b', 'a')))),
  ).toEqual(['lock-order/likely']);
  expect(
    await verdictOn(request(0, 99, call('other', 5, 50, nested(10, 'b'))).holding('a'), taking(500, 'b', 'a')),
  ).toEqual(['lock-order/likely']);
});

it('is not in locks taken one after the other, or never seen released', async () => {
  expect(await verdictOn(request(0, 99, nested(0, 'a'), nested(30, 'b')), taking(500, 'b', 'a'))).toEqual([]);
  expect(await verdictOn(request(0, 99, acquire(1, 'a'), nested(30, 'b')), taking(500, 'b', 'a'))).toEqual([]);
});
