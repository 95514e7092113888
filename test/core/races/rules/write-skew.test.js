import { expect, it } from 'vitest';
import { racesIn } from '../../../support/analysis.js';
import { both, inTurn, predicted, resultOf, twice } from '../statements.js';

const LIKELY = ['write-skew/likely'];
const enrolling = (student, check = 'SELECT count(*) FROM seats WHERE course_id = 3') => [
  check,
  `INSERT INTO seats (course_id, student) VALUES (3, '${student}')`,
];
const booking = (from, to, room = 1) => [
  `SELECT 1 FROM (SELECT 1) one WHERE EXISTS (SELECT 1 FROM stays WHERE room_id = ${room} AND starts < ${to} AND ends > ${from})`,
  `INSERT INTO stays (room_id, starts, ends) VALUES (${room}, ${from}, ${to})`,
];
const fixOf = async (first, second) => (await racesIn(...twice('postgresql', first, second)))[0].suggestion;

it.each([
  'SELECT count(*) FROM seats WHERE course_id = 3',
  'SELECT COUNT(*) FROM (SELECT id FROM seats WHERE course_id = 3 OFFSET 0) AS sub',
  'SELECT coalesce(sum(price), 0) FROM seats WHERE course_id = 3 AND deleted_at IS NULL',
  'SELECT count(*) FROM seats WHERE course_id = 3 UNION SELECT count(*) FROM waiting WHERE course_id = 3',
])('is found after %s, and its fix is no unique index', async (check) => {
  expect(await both('postgresql', enrolling('a', check), enrolling('b', check))).toEqual(LIKELY);
  expect(await fixOf(enrolling('a', check), enrolling('b', check))).toMatch(
    /^Lock the parent row that course_id refers to[^]*SERIALIZABLE, and retry it when it fails\.$/,
  );
});

it.each([
  [[10, 15], [12, 17], LIKELY],
  [[10, 15], [15, 20], []],
  [[9, 100], [10, 15], LIKELY],
  [[10, 15], [10, 15, 2], []],
  [["'2031-05-04 09:00'", "'2031-05-04 11:00'"], ["'2031-05-04T10:30:00Z'", "'2031-05-04T12:00:00Z'"], LIKELY],
  [["'2031-05-04 09:00'", "'2031-05-04 11:00'"], ["'2031-05-04T11:00:00Z'", "'2031-05-04T12:00:00Z'"], []],
  [['$1', '$2'], ['$1', '$2'], ['write-skew/possible']],
])('the bookings %j and %j give %j', async (first, second, verdict) => {
  expect(await both('postgresql', booking(...first), booking(...second))).toEqual(verdict);
});

it('advises an exclusion constraint for ranges', async () => {
  expect(await fixOf(booking(10, 15), booking(12, 17))).toContain('exclusion constraint');
});

it.each([
  'SELECT max(number) FROM bills WHERE shop_id = 1',
  'SELECT * FROM bills WHERE shop_id = 1 ORDER BY number DESC LIMIT 1',
])('advises a unique index for the next number after %s', async (check) => {
  const numbering = (number) => [check, `INSERT INTO bills (shop_id, number) VALUES (1, ${number})`];
  expect(await both('postgresql', numbering(8))).toEqual(LIKELY);
  expect(await fixOf(numbering(8))).toContain('unique index on (shop_id, number)');
  expect(await both('postgresql', numbering(8), numbering(9))).toEqual(['write-skew/possible']);
});

it('is found where each takes another row out of the count', async () => {
  const leaving = (id) => [
    'SELECT count(*) FROM doctors WHERE shift = 1 AND on_call = true',
    `UPDATE doctors SET on_call = false WHERE id = ${id}`,
  ];
  expect([await both('postgresql', leaving(1), leaving(2)), await both('postgresql', leaving(1))]).toEqual([
    LIKELY,
    [],
  ]);
});

it('is prevented by SERIALIZABLE and by a lock on the parent, and not by REPEATABLE READ', async () => {
  const within = (...opening) => [...opening, ...enrolling('a'), 'COMMIT'];
  expect(await both('postgresql', within('BEGIN ISOLATION LEVEL REPEATABLE READ'))).toEqual(LIKELY);
  expect(await both('postgresql', within('BEGIN ISOLATION LEVEL SERIALIZABLE'))).toEqual([]);
  const locked = within('BEGIN', 'SELECT 1 FROM courses WHERE id = 3 FOR UPDATE');
  expect(await resultOf(inTurn('postgresql', locked, 1))).toMatchObject({ findings: [], predictions: [] });
});

it('is predicted after a count, and with a low risk after a listing', async () => {
  expect(await predicted('mysql', enrolling('a'))).toEqual(['write-skew/high']);
  expect(await predicted('mysql', enrolling('a', 'SELECT * FROM seats WHERE course_id = 3'))).toEqual([
    'write-skew/low',
  ]);
});
