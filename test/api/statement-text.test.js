import { describe, expect, it } from 'vitest';
import { flowOf } from '../../src/core/insight/flow.js';
import { shortened, withoutValues } from '../../src/core/insight/statement-text.js';
import { traceOf } from '../support/analysis.js';
import { COLUMNS, query } from '../support/large.js';
import { otlp, request } from '../support/notation.js';

const masked = (text, hasEscapes = false) => withoutValues({ text, hasEscapes });

describe('a statement without its values', () => {
  it.each([
    ["SELECT a FROM t WHERE id IN (1, 2.5, 3) AND b = 'it''s'", 'SELECT a FROM t WHERE id IN (*) AND b = *'],
    ['INSERT INTO t1 VALUES (%s, %s), (%s, %s)', 'INSERT INTO t1 VALUES (*)'],
    ["SELECT a\n  FROM t -- don't wait\n FOR UPDATE /* traceparent='00-ab' */", 'SELECT a FROM t FOR UPDATE'],
    ["SELECT a FROM t WHERE b LIKE $1 ESCAPE '\\' FOR UPDATE", 'SELECT a FROM t WHERE b LIKE * ESCAPE * FOR UPDATE'],
    ['SELECT [name] FROM [users] WHERE mail = [REDACTED:email]', 'SELECT [name] FROM [users] WHERE mail = *'],
    ['UPDATE t SET line_2 = line_1, n = n-1, a=a+2.5 LIMIT 1', 'UPDATE t SET line_2 = line_1, n = n-*, a=a+* LIMIT *'],
    ['RELEASE SAVEPOINT "s1403_x5"', 'RELEASE SAVEPOINT *'],
    ['GET cart:550e8400-e29b-41d4-a716-446655440000', 'GET cart:*'],
  ])('%s', (text, expected) => expect(masked(text)).toBe(expected));

  it('follows the escapes of MySQL', () => {
    expect(masked("SELECT a FROM t WHERE b = 'O\\'Neil' FOR UPDATE", true)).toBe(
      'SELECT a FROM t WHERE b = * FOR UPDATE',
    );
  });

  it('is not cut', () => {
    expect(masked(`SELECT ${COLUMNS} FROM t WHERE id = 7 FOR UPDATE`)).toBe(
      `SELECT ${COLUMNS} FROM t WHERE id = * FOR UPDATE`,
    );
  });
});

describe('a shortened statement', () => {
  it.each([
    ['SELECT DISTINCT @ FROM t WHERE id = 7 FOR UPDATE', 'SELECT DISTINCT … FROM t WHERE id = 7 FOR UPDATE'],
    [
      "SELECT (SELECT 1 FROM u), 'from', @ FROM t WHERE a IN (SELECT @ FROM v)",
      'SELECT … FROM t WHERE a IN (SELECT … FROM v)',
    ],
    ['INSERT INTO "t" (@) VALUES (1, 2) RETURNING @', 'INSERT INTO "t" (…) VALUES (1, 2) RETURNING …'],
    ['UPDATE t SET a = 1, (@) = (1) WHERE id = 7', 'UPDATE t SET … WHERE id = 7'],
    ['SELECT a, b FROM t WHERE (@) IS NULL', `SELECT a, b FROM t WHERE (${COLUMNS}) IS NULL`],
  ])('%s', (form, expected) => {
    expect(shortened({ text: form.replaceAll('@', COLUMNS), hasEscapes: false })).toBe(expected);
  });

  it('keeps its end, however long it is', () => {
    const text = `SELECT a FROM t WHERE id IN (${'1, '.repeat(100_000)}1) FOR UPDATE`;
    expect(shortened({ text, hasEscapes: false })).toMatch(/^SELECT a FROM t WHERE .{900,1000}FOR UPDATE$/);
  });
});

it('tells where the time went by statement, not by the name of its span', () => {
  const select = (at, end) => query(at, `SELECT ${COLUMNS} FROM baskets WHERE id = ${at}${end}`);
  const flow = flowOf(traceOf(otlp(request(0, 10, select(1, ''), select(2, ''), select(3, ' FOR UPDATE')))));
  expect(flow.slice(1).map(({ name, count }) => [name, count])).toEqual([
    ['SELECT … FROM baskets WHERE id = *', 2],
    ['SELECT … FROM baskets WHERE id = * FOR UPDATE', 1],
  ]);
});
