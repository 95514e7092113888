import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Sqlite, sqliteCodeOf } from '../../src/util/sqlite.js';
import { scratchFolder } from '../support/bridge.js';

it('gives back what it was given, as numbers, strings and buffers', () => {
  const database = new Sqlite('');
  database.exec('CREATE TABLE t (big INTEGER, text TEXT, bytes BLOB, empty BLOB, absent)');
  const row = { big: 2 ** 60, text: 'a\0b é', bytes: Buffer.from([0, 255]), empty: Buffer.alloc(0), absent: undefined };
  expect(database.prepare('INSERT INTO t VALUES (?, ?, ?, ?, ?)').run(Object.values(row))).toEqual({
    changes: 1,
    lastId: 1,
  });
  const select = database.prepare('SELECT * FROM t');
  expect(select.all()).toStrictEqual([{ ...row, text: 'a\ufffdb é', absent: null }]);
  expect([...select.iterate()]).toStrictEqual(select.all());
});

it('names a lock that another connection holds, and writes nothing when read-only', () => {
  const path = join(scratchFolder(), 'a.db');
  const first = new Sqlite(path);
  first.exec('CREATE TABLE t (a)');
  expect(() => new Sqlite(path, { readOnly: true }).exec('DROP TABLE t')).toThrow(/readonly/);
  first.exec('BEGIN EXCLUSIVE');
  expect(() => new Sqlite(path).exec('BEGIN EXCLUSIVE')).toThrow(
    expect.toSatisfy((error) => sqliteCodeOf(error) === 'SQLITE_BUSY'),
  );
  first.close();
});
