import { describe, expect, it } from 'vitest';
import { racesIn, verdictOn } from '../../../support/analysis.js';
import { request } from '../../../support/notation.js';
import { both, LOST, predicted, query, READ, resultOf, running, twice, WRITE } from '../statements.js';

const LOAD = 'SELECT id, name, city, points, is_verified, last_login FROM users WHERE id = 7';
const setting = (assignments) => [LOAD, `UPDATE users SET ${assignments} WHERE id = 7`];

function saving(changes) {
  const row = { name: "'Al'", city: "'Rome'", points: 100, is_verified: false, last_login: 'NULL', ...changes };
  return setting(
    Object.entries(row)
      .map((pair) => pair.join(' = '))
      .join(', '),
  );
}

describe('a reason to think that the write rests on the read', () => {
  it.each([
    ['equal numbers', setting('points = 110'), setting('points = 110'), 'points'],
    ['equal numbers in a whole row', saving({ points: 110 }), saving({ points: 110 }), 'points'],
    ['a row saved over a change of one column', setting("city = 'Oslo'"), saving({ name: "'Bo'" }), 'city'],
    ['a row saved over a counter', setting('points = points + 1'), saving({ name: "'Bo'" }), 'points'],
    ['two saves that change different columns', saving({ city: "'Oslo'" }), saving({ name: "'Bo'" }), 'name and city'],
    ['a merged document', setting(`city = '{"a": 1, "b": 1}'`), setting(`city = '{"a": 1, "c": 1}'`), 'city'],
    ['a merged list', setting(`city = '[1, 2]'`), setting(`city = '[1, 3]'`), 'city'],
    ['a read of nothing else', [READ, WRITE], [READ, WRITE.replace('5', '4')], 'qty'],
  ])('is in %s', async (_, first, second, columns) => {
    expect(await racesIn(...twice('postgresql', first, second))).toMatchObject([
      { type: 'lost-update', confidence: 'likely', explanation: expect.stringContaining(`read ${columns} of shop.`) },
    ]);
  });

  it.each([
    ['a last-login time', setting("last_login = '2026-01-01 10:00:00'"), setting("last_login = '2026-01-01 10:00:01'")],
    ['a time in seconds', setting('points = 1796000000'), setting('points = 1796000000')],
    [
      'a last-login time in a whole row',
      saving({ last_login: "'2026-01-01 10:00:00'" }),
      saving({ last_login: "'2026-01-01 10:00:01'" }),
    ],
    ['a profile edit', setting("name = 'Bo', city = 'Oslo'"), setting("name = 'Cy', city = 'Bern'")],
    ['a profile edit in a whole row', saving({ name: "'Bo'" }), saving({ name: "'Cy'" })],
    ['a flag', setting('is_verified = true'), setting('is_verified = true')],
    ['a flag as a number', setting('is_verified = 1'), setting('is_verified = 1')],
  ])('is not in %s', async (_, first, second) => {
    expect(await both('postgresql', first, second)).toEqual([]);
  });

  it('is not in a whole row around a relative update, which can only have passed a check', async () => {
    expect(await both('postgresql', saving({ points: 'points + 1' }))).toEqual(['check-then-act/possible']);
  });

  it('is weak where different numbers follow a read of the whole row', async () => {
    expect(await both('postgresql', setting('points = 110'), setting('points = 120'))).toEqual([
      'lost-update/possible',
    ]);
  });

  it('is in a merged Redis value, and not in the touch of a session', async () => {
    const storing = (value) => ['GET visit:7', `SETEX visit:7 900 ${value}`];
    expect(await both('redis', storing('{"a": 1}'), storing('{"b": 1}'))).toEqual(LOST);
    expect(await both('redis', storing('{"user": 7}'))).toEqual([]);
    expect(await both('redis', storing('{"user":7,"seenAt":1}'), storing('{"user":7,"seenAt":2}'))).toEqual([]);
  });
});

it("a soft delete's NULL is no version check", async () => {
  const save = 'UPDATE stock SET deleted_at = NULL, qty = 5 WHERE deleted_at IS NULL AND id = 7';
  expect(await both('postgresql', ['SELECT * FROM stock WHERE id = 7', save])).toEqual(LOST);
});

it('equal numbers settle the order where a read began first and its span ended late', async () => {
  const late = (write) => request(0, 99, query('mysql', READ, 5, 13), query('mysql', write, 20));
  const first = running('mysql', 0, [READ, WRITE]);
  expect(await verdictOn(first, late(WRITE))).toEqual(LOST);
  expect(await verdictOn(first, late(WRITE.replace('5', '4')))).toEqual(['lost-update/possible']);
});

it('hidden values do not hold copies of one request at possible', async () => {
  const hidden = twice('postgresql', ['SELECT * FROM stock WHERE id = $1', 'UPDATE stock SET qty = $1 WHERE id = $2']);
  expect((await resultOf(hidden)).findings).toMatchObject([{ confidence: 'possible' }]);
  expect((await resultOf(hidden, { rules: { sameRows: true } })).findings).toMatchObject([{ confidence: 'likely' }]);
});

it('advises a relative update only with its guard', async () => {
  const [{ suggestion }] = await racesIn(...twice('postgresql', [READ, WRITE]));
  expect(suggestion).toMatch(/SET qty = qty \+ \?\. If the code checks the old value, move that check into the UPDATE/);
});

it.each([
  ['points = $1', ['lost-update/high']],
  ['name = $1', []],
  ['last_login = $1', []],
  ['points = 0, city = $1', []],
  ['name = $1, city = $2, points = $3, is_verified = $4, last_login = $5', ['lost-update/high']],
])('one request that sets %s predicts %j', async (assignments, verdict) => {
  expect(await predicted('postgresql', setting(assignments))).toEqual(verdict);
});
