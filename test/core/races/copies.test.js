import { expect, it } from 'vitest';
import { findingsOf } from '../../support/analysis.js';
import { otlp, request } from '../../support/notation.js';
import { query } from './statements.js';

/** As in Node, where a request sends its write as soon as its read has returned. The values are hidden. */
const topUp = (start, readEnd) =>
  request(start, start + 100, [
    query('postgresql', 'SELECT * FROM accounts WHERE id = $1', start + 1, readEnd),
    query('postgresql', 'UPDATE accounts SET credit = $1 WHERE id = $2', readEnd, readEnd + 10),
  ]);

const confidences = async (sameRows, ...traces) =>
  (await findingsOf(otlp(...traces), { sameRows })).map(({ confidence }) => confidence);

it('is sure of a lost update between copies whose reads both began before either write', async () => {
  expect(await confidences(true, topUp(0, 10), topUp(1, 13))).toEqual(['likely']);
  expect(await confidences(false, topUp(0, 10), topUp(1, 13))).toEqual(['possible']);
});

it('finds nothing between copies that take turns', async () => {
  expect(await confidences(true, topUp(0, 10), topUp(20, 30))).toEqual([]);
});
