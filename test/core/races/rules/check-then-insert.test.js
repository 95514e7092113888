import { describe, expect, it } from 'vitest';
import { racesIn } from '../../../support/analysis.js';
import { both, marked, twice } from '../statements.js';

describe('check-then-insert', () => {
  const INSERT = "INSERT INTO users (name, email) VALUES ('A', 'a@b.c')";

  it.each([
    ['postgresql', "SELECT 1 AS one FROM users WHERE LOWER(email) = LOWER('A@b.c') LIMIT 1", `${INSERT} RETURNING id`],
    [
      'postgresql',
      "SELECT count(*) FROM (SELECT * FROM users WHERE email = 'a@b.c') AS anon",
      `${INSERT}, ('B', DEFAULT)`,
    ],
    ['postgresql', "SELECT * FROM users WHERE email = 'a@b.c' FOR UPDATE", INSERT],
    [
      'mysql',
      "SELECT EXISTS(SELECT * FROM users WHERE email = 'a@b.c')",
      "INSERT users SET name = CONCAT('A', 'B'), email = 'a@b.c'",
    ],
  ])('is found on %s in %s', async (engine, check, insert) => {
    expect(await racesIn(...twice(engine, ['BEGIN', check, insert, 'COMMIT']))).toMatchObject([
      {
        type: 'check-then-insert',
        confidence: 'likely',
        suggestion: expect.stringContaining('unique index on (email)'),
      },
    ]);
  });

  it.each([
    INSERT.replace('INSERT', 'INSERT IGNORE'),
    INSERT.replace('INSERT', 'REPLACE'),
    `${INSERT} ON DUPLICATE KEY UPDATE name = VALUES(name)`,
    INSERT.replace('a@', 'x@'),
  ])('is not in %s', async (insert) =>
    expect(await both('mysql', ["SELECT id FROM users WHERE email = 'a@b.c'", insert])).toEqual([]),
  );

  it('tells the check of a name from the listing of a parent, with a count too', async () => {
    const after = (check, insert = 'INSERT INTO orders (user_id, total) VALUES (3, 9)') =>
      both('mysql', [check, insert]);
    expect(await after('SELECT * FROM orders WHERE user_id = 3 LIMIT 1')).toEqual(['check-then-insert/likely']);
    expect(await after('SELECT * FROM orders WHERE user_id = 3')).toEqual(['write-skew/possible']);
    expect(
      await after(marked("SELECT id FROM users WHERE email = 'a@b.c'", { 'db.rows_affected': 1 }), INSERT),
    ).toEqual(['write-skew/possible']);
  });

  it('advises an index that leaves out closed and deleted rows', async () => {
    const statements = [
      "SELECT * FROM carts WHERE owner_id = 3 AND status = 'open' AND deleted_at IS NULL LIMIT 1",
      "INSERT INTO carts (owner_id, status) VALUES (3, 'open')",
    ];
    const fixOn = async (engine) => (await racesIn(...twice(engine, statements)))[0].suggestion;
    expect(await fixOn('postgresql')).toContain('unique index on (owner_id) WHERE status = ... AND deleted_at IS NULL');
    expect(await fixOn('mysql')).toMatch(/^MySQL has no partial index.*lock a parent row/);
  });
});
