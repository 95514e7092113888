// What --database reads from real servers.
import { createConnection } from 'mysql2/promise';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parseDatabaseAddress } from '../../src/cli/database/address.js';
import { readSchema, readTables } from '../../src/cli/database/database.js';
import { startMariaDb, startPostgres } from '../support/databases.js';

const SHOP = [
  'CREATE TABLE users (id int PRIMARY KEY, email varchar(50) UNIQUE, nick varchar(50), credit decimal(8, 2))',
  'CREATE TABLE seats (hall int, seat int, holder int, UNIQUE (seat, hall))',
  'CREATE INDEX plain ON seats (holder)',
  'CREATE VIEW names AS SELECT nick FROM users',
  "INSERT INTO users VALUES (1, 'a', 'x', 1.5)",
];

const SERVERS = {
  PostgreSQL: {
    start: startPostgres,
    connect: (url) => new pg.Client(url).connect(),
    more: [
      'CREATE UNIQUE INDEX folded ON users (lower(nick))',
      'CREATE UNIQUE INDEX partial ON seats (holder) WHERE hall = 1',
    ],
    moreKeys: ['users: nick'],
    isolation: 'read committed',
    serializable: "ALTER DATABASE postgres SET default_transaction_isolation = 'serializable'",
  },
  MariaDB: {
    start: startMariaDb,
    connect: createConnection,
    more: [],
    moreKeys: [],
    isolation: 'repeatable read',
    serializable: 'SET GLOBAL TRANSACTION ISOLATION LEVEL SERIALIZABLE',
  },
};

describe.each(Object.entries(SERVERS))('%s', (_, { start, connect, more, moreKeys, isolation, serializable }) => {
  let server, client, address;
  beforeAll(async () => {
    server = await start();
    address = parseDatabaseAddress(server.url);
    client = await connect(server.url);
    for (const statement of [...SHOP, ...more]) await client.query(statement);
  });
  afterAll(async () => {
    await client?.end();
    await server?.stop();
  });

  it('gives the keys that keep every row unique', async () => {
    const keys = (await readSchema(address)).uniqueKeys.map(({ table, columns }) => `${table}: ${columns}`);
    expect(keys.sort()).toEqual(['seats: seat,hall', 'users: email', 'users: id', ...moreKeys]);
  });

  it('gives the default isolation level', async () => {
    expect((await readSchema(address)).isolation).toBe(isolation);
    await client.query(serializable);
    expect((await readSchema(address)).isolation).toBe('serializable');
  });

  it('gives the rows of tables, and not of views', async () => {
    expect(await readTables(address, [], 10)).toEqual([
      { name: 'seats', key: ['seat', 'hall'], rows: [] },
      { name: 'users', key: ['id'], rows: [{ id: 1, email: 'a', nick: 'x', credit: '1.50' }] },
    ]);
  });

  it('is opened so that nothing can be written', async () => {
    const driver = await import(`../../src/cli/database/${address.engine === 'mysql' ? 'mysql' : 'postgres'}.ts`);
    const connection = await driver.connect(address.url);
    await expect(connection.query('DELETE FROM users').finally(connection.close)).rejects.toThrow(/read.only/i);
  });

  it('names a database that is missing, without the password', async () => {
    const wrong = parseDatabaseAddress(server.url.replace('@', ':hunter2@').replace(/\w+$/, 'missing'));
    await expect(readSchema(wrong)).rejects.toThrow(
      /^Cannot read the database \w+:\/\/127.0.0.1:\d+\/missing: .*missing/,
    );
  });
});
