// The routes that every stack implements: for each type of race, one that has it and those that apply a fix.

const creditOf = (table) => `(SELECT credit FROM ${table} WHERE id = 1)`;
const lostCredit = (table) => (done) => `100 + 10 * ${done} - ${creditOf(table)}`;
const extraRows = (table) => () => `(SELECT count(*) - 1 FROM ${table})`;

/**
 * `harm(done, failed)` is SQL for the size of the damage after a round in which so many requests got 200 and 500.
 * It is 0 when the round did exactly what it should. The copies of a request take turns with the `bodies`.
 */
const RACES = {
  'lost-update': {
    path: '/accounts/1/top-up',
    bodies: [{ amount: 10 }],
    harm: lostCredit('account'),
    fixes: {
      'FOR UPDATE': { path: '/accounts/1/top-up-locked' },
      'a relative update': { path: '/accounts/1/top-up-relative' },
      'an in-process mutex': { path: '/accounts/1/top-up-mutex' },
      'an optimistic 409': { path: '/wallets/1/top-up', harm: lostCredit('wallet') },
    },
  },
  'check-then-insert': {
    path: '/subscribers',
    bodies: [{ email: 'ada@example.com' }],
    harm: extraRows('subscriber'),
    fixes: { 'a unique index': { path: '/members', harm: extraRows('member') } },
  },
  'check-then-act': {
    path: '/products/1/buy',
    bodies: [{}],
    harm: () => '(SELECT -stock FROM product)',
    fixes: { 'the check in the UPDATE': { path: '/products/1/buy-guarded' } },
  },
  'write-skew': {
    path: '/courses/1/enrol',
    bodies: ['ada', 'bo', 'cy', 'di', 'ed', 'flo', 'gus', 'hal'].map((student) => ({ student })),
    harm: () => '(SELECT count(*) FROM enrolment) - (SELECT seats FROM course)',
    fixes: {
      'a lock on the parent row': { path: '/courses/1/enrol-locked' },
      SERIALIZABLE: { path: '/courses/1/enrol-serializable' },
    },
  },
  'lock-order': {
    path: '/transfers',
    bodies: [
      { source: 1, target: 2, amount: 10 },
      { source: 2, target: 1, amount: 10 },
    ],
    // Each deadlock stalls its requests until PostgreSQL looks for it, and two requests make only one.
    copies: 2,
    harm: (_, failed) => `${failed} + (SELECT abs(sum(credit) - 200) FROM account)`,
    fixes: { 'one fixed order': { path: '/transfers-ordered' } },
  },
};

export const RACY = Object.entries(RACES).map(([type, form]) => ({ type, ...form }));
export const FIXED = RACY.flatMap((racy) =>
  Object.entries(racy.fixes).map(([fix, form]) => ({ ...racy, fix, ...form })),
);
