// How long --restore takes to put back a small change among 100 tables of 100 rows, on each engine.
//   node bench/restore.js
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { createConnection } from 'mysql2/promise';
import pg from 'pg';
import { parseDatabaseAddress } from '../dist/cli/database/address.js';
import { Database } from '../dist/cli/database/database.js';
import { Sqlite } from '../dist/util/sqlite.js';
import { startMariaDb, startPostgres, startRedis } from '../test/support/databases.js';

const TABLES = 100;
const ROWS = 100;
const RESTORES = 100;

async function withTables(query) {
  const rows = Array.from({ length: ROWS }, (_, id) => `(${id}, 'customer ${id}', 100)`).join();
  for (let table = 0; table < TABLES; table++) {
    await query(`CREATE TABLE t${table} (id int PRIMARY KEY, name varchar(50), credit int)`);
    await query(`INSERT INTO t${table} VALUES ${rows}`);
  }
  return async () => {
    await query('UPDATE t1 SET credit = credit + 10 WHERE id = 7');
    await query("INSERT INTO t2 VALUES (1000, 'new', 0)");
  };
}

async function measure(name, url, change) {
  const database = new Database(parseDatabaseAddress(url), true);
  const start = await database.snapshot();
  const times = [];
  for (let round = 0; round < RESTORES; round++) {
    await change();
    const began = performance.now();
    await database.restore(start);
    times.push(performance.now() - began);
  }
  await database.close();
  times.sort((a, b) => a - b);
  const at = (share) => times[Math.floor(share * RESTORES)].toFixed(1);
  console.log(`${name}: median ${at(0.5)} ms, p95 ${at(0.95)} ms`);
}

for (const [name, start, connect] of [
  ['PostgreSQL', startPostgres, (url) => new pg.Client(url).connect()],
  ['MariaDB', startMariaDb, createConnection],
]) {
  const server = await start();
  const client = await connect(server.url);
  await measure(name, server.url, await withTables((text) => client.query(text)));
  await client.end();
  await server.stop();
}

const folder = mkdtempSync(join(tmpdir(), 'raceway-restore-'));
const sqlite = new Sqlite(join(folder, 'shop.db'));
sqlite.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF');
await measure('SQLite', sqlite.path, await withTables((text) => sqlite.exec(text)));
rmSync(folder, { recursive: true });

const server = await startRedis();
const redis = new Redis(server.url);
await redis.mset(Object.fromEntries(Array.from({ length: TABLES }, (_, id) => [`credit:${id}`, 100])));
await measure(`Redis with ${TABLES} keys`, server.url, () => redis.multi().incr('credit:7').set('new', 1).exec());
redis.disconnect();
await server.stop();
