import { expect, it } from 'vitest';
import { PATTERNS } from '../../../src/core/scrub/patterns.js';
import { scrubReport } from '../../../src/core/scrub/report.js';
import { shortenColumnLists } from '../../../src/core/sql/column-lists.js';
import { alone } from '../../support/sql-races.js';
import { resultOf } from '../races/statements.js';

it.each([
  ['SELECT a, b, c, d FROM t', 'SELECT a, b, c, d FROM t'],
  [
    'SELECT a, b, c, d, e FROM t WHERE f IN (1, 2, 3, 4, 5)',
    'SELECT a, b, c /* 2 more columns */ FROM t WHERE f IN (1, 2, 3, 4, 5)',
  ],
  [
    'select a,f(1,2),\', from\',(select 1, 2 from u),"from" from t',
    "select a,f(1,2),', from' /* 2 more columns */ from t",
  ],
  [
    'SELECT 1 FROM (SELECT `a`, b, c, d, e FROM t) x FOR UPDATE',
    'SELECT 1 FROM (SELECT `a`, b, c /* 2 more columns */ FROM t) x FOR UPDATE',
  ],
  [
    'UPDATE t SET a = 1 WHERE b = 2 RETURNING a, b, c, d, e',
    'UPDATE t SET a = 1 WHERE b = 2 RETURNING a, b, c /* 2 more columns */',
  ],
  ["SELECT a, b, c, d, e, 'never closed", "SELECT a, b, c, d, e, 'never closed"],
])('%s', (sql, shortened) => {
  expect(shortenColumnLists(sql)).toBe(shortened);
});

it("a schedule shows the whole condition of an ORM's long statement, and its secrets are still found", async () => {
  const columns = Array.from({ length: 80 }, (_, at) => `"vouchers"."column_${at}"`).join(', ');
  const conditions = Array.from({ length: 15 }, (_, at) => `"vouchers"."flag_${at}" = true`).join(' AND ');
  const end = `FROM "vouchers" WHERE "id" = 7 AND "password" = 'hunter2' AND ${conditions}`;
  const statements = [`SELECT "uses", ${columns} ${end}`, 'UPDATE "vouchers" SET "uses" = 5 WHERE "id" = 7'];
  const [prediction] = (await resultOf([alone('/redeem', statements)])).predictions;
  const start = 'SELECT "uses", "vouchers"."column_0", "vouchers"."column_1" /* 78 more columns */';
  expect(prediction.accesses[0].statement).toBe(`${start} ${end}`);
  expect(scrubReport(prediction, PATTERNS).accesses[0].statement).toBe(
    `${start} ${end.replace('hunter2', '[REDACTED:password]')}`,
  );
});
