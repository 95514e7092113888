import { expect, it } from 'vitest';
import { tablesWritten } from '../../../src/cli/prove/tables.js';
import { fromJson } from '../../../src/core/otlp/from-json.js';
import { Refusals } from '../../../src/core/otlp/refusals.js';
import { scanRequest } from '../../../src/core/otlp/scan.js';
import { otlp, span } from '../../support/notation.js';

it('names the tables of the writes that ran, and not of reads or of what was only prepared', () => {
  const statement = (text, more) => span('query', 0, 1).with({ 'db.query.text': text, ...more });
  const request = otlp(
    statement('SELECT * FROM users'),
    statement('UPDATE accounts SET balance = $1'),
    statement('DELETE FROM carts', { 'pgx.prepare_stmt.name': 'clear' }),
  );
  request.resourceSpans[0].scopeSpans[0].scope.name = 'github.com/exaring/otelpgx';
  const { spans } = scanRequest(fromJson('traces', Buffer.from(JSON.stringify(request)), new Refusals()));
  expect(tablesWritten(spans, 'postgresql')).toEqual(['accounts']);
});
