// prove --restore on real servers, with the races that are hard to judge and the code that only looks like one.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { createConnection } from 'mysql2/promise';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { prove } from '../../src/cli/commands/prove.js';
import { parseDatabaseAddress } from '../../src/cli/database/address.js';
import { serve } from '../cli/prove/servers.js';
import { scratchFolder } from '../support/bridge.js';
import { startMariaDb, startPostgres, startRedis } from '../support/databases.js';
import { SCHEMA, startShop } from './apps/proofs/shop.js';

let postgres, client, shop, startingData;

async function data() {
  const tables = [...SCHEMA.matchAll(/CREATE TABLE (\w+)/g)].map(
    ([, name]) => `(SELECT json_agg(t) FROM ${name} t) ${name}`,
  );
  return (await client.query(`SELECT ${tables}`)).rows[0];
}

beforeAll(async () => {
  postgres = await startPostgres();
  client = await new pg.Client(postgres.url).connect();
  await client.query(SCHEMA);
  startingData = await data();
  shop = await startShop(postgres.url);
});
afterEach(async () => expect(await data(), 'the data is left as it was').toEqual(startingData));
afterAll(async () => {
  await shop?.stop();
  await client?.end();
  await postgres?.stop();
});

async function report(words, { urls = [postgres.url], ...options } = {}) {
  const folder = scratchFolder();
  vi.stubEnv('XDG_STATE_HOME', folder);
  const output = join(folder, 'report.json');
  const usual = { format: 'json', output, failOn: 'warning', timeout: '30s', wait: '0s', restore: true };
  const code = await prove(words, [], { ...usual, database: urls.map(parseDatabaseAddress), ...options });
  return { code, ...JSON.parse(readFileSync(output, 'utf8')) };
}

function proveForm(form, paths, options) {
  const [first, second] = paths.split(' against ').map((path) => `${shop.url}/${form}/${path}`);
  return report(['-XPOST', first, ...(second ? ['--against', second] : [])], options?.());
}

const RACES = [
  ['a 500 from a unique key', 'sign-up', 'a server error'],
  ['delete, then insert', 'address', 'the rows of addresses'],
  ['an orphan', 'add-task against delete-project', 'the rows of tasks'],
  ['a repeated slug', 'publish', 'posts.slug'],
  ["a single-use token that is its row's key", 'rotate', 'the rows of tokens'],
  ['a counter that the restore leaves alone', 'claim', 'value', () => ({ observe: `${shop.url}/mails` })],
  ['a second request that checks 50 ms later', 'top-up against top-up/50', 'accounts.credit'],
];

it.each(RACES)('proves %s', async (_, paths, differs, options) => {
  const severity = differs === 'a server error' ? 'warning' : 'critical';
  expect(await proveForm('racy', paths, options)).toMatchObject({
    code: 1,
    races: [{ severity, confidence: 'confirmed', proof: { differs: [differs] } }],
  });
});

it.each(RACES)('does not reproduce %s once it is fixed', async (_, paths, __, options) => {
  expect(await proveForm('fixed', paths, options)).toMatchObject({
    code: 0,
    races: [],
    proofs: [{ outcome: 'not reproduced' }],
  });
});

it.each([
  ['an idempotent soft delete', 'racy', 'soft-delete', /^More requests were accepted at once/],
  ['a table that a background job empties', 'racy', 'enqueue', /^Left out.*the rows of jobs/],
  ['requests that never overlap', 'fixed', 'address', /^The requests never overlapped/],
])('does not accuse %s, and gives a note', async (_, form, path, note) => {
  const { code, proofs } = await proveForm(form, path);
  expect(proofs[0].notes).toContainEqual(expect.stringMatching(note));
  expect(code).toBe(0);
});

it('does not accuse a table that a debouncing queue writes', async () => {
  expect(await proveForm('racy', 'debounced')).toMatchObject({ code: 0, proofs: [{ compared: ['accounts.credit'] }] });
});

it('sends nothing if the role may not restore', async () => {
  await client.query('CREATE ROLE plain LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO plain');
  const handle = vi.fn();
  const urls = [postgres.url.replace('test@', 'plain@')];
  await expect(report(['-XPOST', await serve(handle)], { urls })).rejects.toThrow('GRANT SET ON PARAMETER');
  expect(handle).not.toHaveBeenCalled();
});

it('restores and compares MariaDB and Redis together', async () => {
  const [mariaDb, redisServer] = await Promise.all([startMariaDb(), startRedis()]);
  const mysql = await createConnection(mariaDb.url);
  const redis = new Redis(redisServer.url);
  onTestFinished(async () => {
    redis.disconnect();
    await mysql.end();
    await Promise.all([mariaDb.stop(), redisServer.stop()]);
  });
  await mysql.query('CREATE TABLE orders (id int AUTO_INCREMENT PRIMARY KEY, item int)');
  await redis.set('stock:7', 20);
  const url = await serve(async () => {
    const stock = await redis.get('stock:7');
    await sleep(15);
    await redis.set('stock:7', stock - 1);
    await mysql.query('INSERT INTO orders (item) VALUES (7)');
  });
  const { proofs } = await report(['-XPOST', url], { urls: [mariaDb.url, redisServer.url] });
  expect(proofs).toMatchObject([
    { compared: ['stock:*.value', 'the rows of orders'], states: [{ in_turn: 'stock:*.value = 12' }] },
  ]);
  expect([await redis.get('stock:7'), (await mysql.query('SELECT * FROM orders'))[0]]).toEqual(['20', []]);
});
