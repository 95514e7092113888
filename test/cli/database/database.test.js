import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { hostOf, parseDatabaseAddress } from '../../../src/cli/database/address.js';
import { readTables, withSchema } from '../../../src/cli/database/database.js';
import { DEFAULT_DETECTION } from '../../../src/core/races/findings/accepted.js';
import { Sqlite } from '../../../src/util/sqlite.js';
import { scratchFolder } from '../../support/bridge.js';

function shop() {
  const path = join(scratchFolder(), 'shop.db');
  const database = new Sqlite(path);
  database.exec(`
    CREATE TABLE Users (id INTEGER PRIMARY KEY AUTOINCREMENT, Email TEXT UNIQUE, nick TEXT);
    CREATE UNIQUE INDEX some ON Users (nick) WHERE nick <> '';
    CREATE TABLE "odd ""name" (b, a, PRIMARY KEY (a, b));
    CREATE TABLE log (line); CREATE INDEX plain ON log (line); CREATE UNIQUE INDEX computed ON log (length(line));
    INSERT INTO Users VALUES (1, 'a', 'x'); INSERT INTO log VALUES ('a'), ('bb');`);
  database.close();
  return parseDatabaseAddress(`sqlite:${path}`);
}

it('gives the rules the keys that keep every row unique', async () => {
  const { rules } = await withSchema(DEFAULT_DETECTION, { database: shop() });
  expect(rules.schema).toEqual({
    isolation: 'serializable',
    uniqueKeys: [
      { table: 'users', columns: ['id'] },
      { table: 'users', columns: ['email'] },
      { table: 'odd "name', columns: ['a', 'b'] },
    ],
  });
});

it('reads the named tables, or else all, and leaves the file unchanged and unlocked', async () => {
  const address = shop();
  const before = readFileSync(address.path);
  expect(await readTables(address, ['users', 'x; DROP TABLE log'], 1)).toEqual([
    { name: 'Users', key: ['id'], rows: [{ id: 1, Email: 'a', nick: 'x' }] },
  ]);
  expect((await readTables(address, [], 1)).map(({ name, rows }) => [name, rows?.length])).toEqual([
    ['Users', 1],
    ['odd "name', 0],
    ['log', undefined],
  ]);
  expect(readFileSync(address.path).equals(before)).toBe(true);
  expect(new Sqlite(address.path).prepare('DELETE FROM log').run().changes).toBe(2);
});

it('does not create a file that is missing', async () => {
  const address = parseDatabaseAddress(join(scratchFolder(), 'missing.db'));
  await expect(readTables(address, [], 1)).rejects.toThrow(
    /Cannot read the database .*missing.db: it does not exist\./,
  );
});

it.each([
  ['postgres://ann:pw@localhost/shop', 'postgresql', 'localhost'],
  ['jdbc:postgresql://db.test:5432/shop?user=ann', 'postgresql', 'db.test'],
  ['postgresql+psycopg://localhost/shop?host=db.test', 'postgresql', 'db.test'],
  ['postgres:///shop?host=/run/postgresql', 'postgresql', undefined],
  ['mariadb://root@127.0.0.1/shop', 'mysql', '127.0.0.1'],
  ['file:./dev.db?connection_limit=1', 'sqlite', undefined],
])('knows where %s leads', (text, engine, host) => {
  const address = parseDatabaseAddress(text);
  expect([address.engine, hostOf(address)]).toEqual([engine, host]);
});

it.each([
  ['mongodb://ann:hunter2@localhost/shop', 'names no PostgreSQL, MySQL or SQLite database'],
  ['postgres://ann:hunter2#x@localhost/shop', 'write # as %23'],
  ['sqlite::memory:', 'needs a file'],
])('refuses %s without repeating it', (text, message) => {
  expect(() => parseDatabaseAddress(text)).toThrow(message);
  expect(() => parseDatabaseAddress(text)).not.toThrow('hunter2');
});
