import { describe, expect, it } from 'vitest';
import { acquire, read, release, request, write } from '../../../support/notation.js';
import { answering, marked, onRoute, predicted, resultOf, running, twice } from '../statements.js';

const counting = (table, where = 'id = ?') => [
  `SELECT total FROM ${table} WHERE ${where}`,
  `UPDATE ${table} SET total = ? WHERE ${where}`,
];
const HIDDEN = counting('orders');
const SHOWN = ['SELECT total FROM orders WHERE id = 7', 'UPDATE orders SET total = 5 WHERE id = 7'];
const SIGN_UP = ['SELECT id FROM users WHERE email = ?', 'INSERT INTO users (email, name) VALUES (?, ?)'];
const one = (statements, at = 0) => running('postgresql', at, statements);
const predictionsIn = async (...traces) => (await resultOf(traces)).predictions;

describe('a prediction', () => {
  it('needs one request and no values, and has the schedule that would do the harm', async () => {
    const { findings, predictions } = await resultOf([one(HIDDEN)]);
    expect(findings).toEqual([]);
    expect(predictions).toMatchObject([{ type: 'lost-update', confidence: 'predicted', risk: 'high' }]);
    expect(predictions[0].accesses.map(({ access }) => access)).toEqual(['Read', 'Read', 'Write', 'Write']);
  });

  it('is made once for any number of requests', async () => {
    expect(await predictionsIn(one(HIDDEN), one(HIDDEN, 1000), one(HIDDEN, 2000))).toHaveLength(1);
  });

  it('becomes the finding of the same id once it happens', async () => {
    const [{ id }] = await predictionsIn(one(SHOWN));
    expect(await resultOf(twice('postgresql', SHOWN))).toMatchObject({ findings: [{ id }], predictions: [] });
  });

  it('can be accepted', async () => {
    const accepted = [{ route: '/buy', reason: 'one till' }];
    const { predictions } = await resultOf([onRoute('/buy', one(HIDDEN))], { accepted });
    expect(predictions).toMatchObject([{ silenced: 'one till' }]);
  });

  it('is made for declared accesses, unless a lock is held', async () => {
    const steps = [read(10, 'stock.7', 3), write(50, 'stock.7', 2)];
    expect(await predictionsIn(request(0, 99, steps))).toMatchObject([{ type: 'lost-update', risk: 'high' }]);
    expect(await predictionsIn(request(0, 99, acquire(5, 'm'), steps, release(60, 'm')))).toEqual([]);
  });
});

describe('risk', () => {
  it.each(['user_sessions', 'audit_log', 'page_cache'])('is low in %s', async (table) => {
    expect(await predicted('postgresql', counting(table))).toEqual(['lost-update/low']);
  });

  it('orders the list, and a word such as stock only breaks a tie', async () => {
    const tables = ['audit_log', 'orders', 'stock', 'stock_log'];
    const predictions = await predictionsIn(...tables.map((table, index) => one(counting(table), 1000 * index)));
    expect(predictions.map(({ pattern, risk }) => `${/\.(\w+)/.exec(pattern)[1]} ${risk}`)).toEqual([
      'stock high',
      'orders high',
      'stock_log low',
      'audit_log low',
    ]);
  });

  const reasonsIn = async (...traces) => (await predictionsIn(...traces))[0].reasons.join(' ');

  it("falls for one user's own rows", async () => {
    expect(await reasonsIn(one(counting('orders', 'user_id = ?')))).toContain("one user's own rows");
  });

  it('rises when the route has refused another request on that read', async () => {
    expect(await reasonsIn(one(HIDDEN))).not.toContain('refused');
    expect(await reasonsIn(one(HIDDEN), answering(409, one([HIDDEN[0]], 1000)))).toContain('has refused');
  });

  it('rises when different users write one row', async () => {
    const by = (...users) => users.map((user, index) => one(SHOWN, 1000 * index).with({ 'user.id': user }));
    expect(await reasonsIn(...by('al', 'al'))).not.toContain('Different users');
    expect(await reasonsIn(...by('al', 'bo'))).toContain('Different users');
  });

  it('is low once the database has refused such a write to keep it isolated', async () => {
    const refused = one([HIDDEN[0], marked(HIDDEN[1], { failed: 'could not serialize access' })], 1000);
    expect(await predictionsIn(one(HIDDEN), refused)).toMatchObject([{ risk: 'low' }]);
  });
});

describe('a unique index silences find-or-create', () => {
  it('where there is one', async () => {
    const schemaOf = (...columns) => ({ rules: { schema: { uniqueKeys: [{ table: 'users', columns }] } } });
    expect(await predicted('postgresql', SIGN_UP, schemaOf('name'))).toEqual(['check-then-insert/high']);
    expect(await predicted('postgresql', SIGN_UP, schemaOf('email'))).toEqual([]);
  });

  it.each([
    ['CREATE TABLE', 'CREATE TABLE users (id serial PRIMARY KEY, email text NOT NULL UNIQUE, name text)'],
    ['CREATE INDEX', 'CREATE UNIQUE INDEX one_email ON public.users (email)'],
    [
      'an error',
      marked(SIGN_UP[1], { failed: 'duplicate key value violates unique constraint. Key (email)=(a) already exists.' }),
    ],
  ])('as %s shows, even later', async (_, statement) => {
    expect(await predictionsIn(one(SIGN_UP), one([statement], 1000))).toEqual([]);
  });
});
