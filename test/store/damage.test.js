import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { openStore } from '../../src/store/open.js';
import { OperationNames } from '../../src/store/rollup-builder.js';
import { Sqlite } from '../../src/util/sqlite.js';
import { scratchFolder } from '../support/bridge.js';
import { flatten, lostUpdate, otlp, request, span, toOtlp } from '../support/notation.js';
import { put } from './contract.js';

async function open() {
  const path = join(scratchFolder(), 'store.db');
  const store = await openStore({ engine: 'sqlite', path, fsync: false });
  const database = new Sqlite(path);
  onTestFinished(() => (database.close(), store.close()));
  return { store, database };
}

it.each([
  ['is no JSON', `'x' || substr(tally, 2)`],
  ['has lost a field', `replace(tally, '"examples"', '"exbmples"')`],
  ['has lost a time', `replace(tally, '"lastSeen"', '"lbstSeen"')`],
])('a stored finding that %s is left out, costs no batch, and begins anew', async (_, damaged) => {
  const { store, database } = await open();
  await put(store, otlp(...lostUpdate()));
  const [{ id }] = await store.findingRecords();
  database.exec(`UPDATE findings SET tally = ${damaged}`);
  expect(await store.findingRecords()).toEqual([]);
  expect(await put(store, otlp(...lostUpdate(undefined, 1000)))).toEqual([`finding ${id}`]);
  expect([await store.traceCount(), await store.findingRecords()]).toMatchObject([4, [{ id, count: 1 }]]);
});

it('damaged counts and a damaged trace cost no batch', async () => {
  const { store, database } = await open();
  const [root, late] = flatten(request(0, 9, span('late', 1, 2)));
  await put(store, toOtlp([root]));
  database.exec(`UPDATE rollups SET counts = '{'; UPDATE traces SET shares = '['; UPDATE parts SET spans = x'ff'`);
  expect(await put(store, toOtlp([late]))).toEqual(['the counts of trace ["bank"]']);
  expect((await store.spansOf(root.span.traceId)).map(({ name }) => name)).toEqual(['late']);
  expect(await store.rollups('operation')).toMatchObject([{ counts: { count: 1 } }]);
});

it('spans are stored compressed, and a part that claims to be huge costs only itself', async () => {
  const { store, database } = await open();
  const text = `SELECT ${'stock.quantity, '.repeat(500)} 1`;
  const [root, late] = flatten(request(0, 9, span('late', 1, 2)).with({ text }));
  for (const entry of [root, late]) await put(store, toOtlp([entry]));
  expect(database.prepare('SELECT max(length(spans)) FROM parts').value()).toBeLessThan(text.length / 4);
  expect((await store.spansOf(root.span.traceId))[0].attribute('text')).toBe(text);
  database.exec(`UPDATE parts SET spans = x'00ffffffff0700' WHERE id = 1`);
  expect((await store.spansOf(root.span.traceId)).map(({ name }) => name)).toEqual(['late']);
});

it('a late span is added to its trace without writing the others again', async () => {
  const { store, database } = await open();
  const [root, late] = flatten(
    request(0, 9, span('late', 1, 2)).with({ filler: randomBytes(10_000).toString('base64') }),
  );
  for (const entry of [root, late]) await put(store, toOtlp([entry]));
  expect(database.prepare('SELECT length(spans) > 10000 AS large FROM parts ORDER BY id').all()).toEqual([
    { large: 1 },
    { large: 0 },
  ]);
});

it('remembers only the start of a long span name', () => {
  const names = new OperationNames().at(0);
  const long = 'name '.repeat(100_000);
  expect(names.of(`${long}a`)).toBe(names.of(`${long}b`));
});
