// node sqlite.mjs DRIVER import|require races|forms
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import express from 'express';

const [name, loading, scenario] = process.argv.slice(2);
const driver = loading === 'import' ? (await import(name)).default : createRequire(import.meta.url)(name);
rmSync('shop.db', { force: true });
const database = new (driver.DatabaseSync ?? driver.Database ?? driver)('shop.db');

const SCHEMA = 'CREATE TABLE accounts (id PRIMARY KEY, credit); INSERT INTO accounts VALUES (1, 0), (2, 0), (3, 0)';
const READ = 'SELECT credit FROM accounts WHERE id = ?';
const WRITE = 'UPDATE accounts SET credit = $credit WHERE id = $id';
const DUPLICATE = 'INSERT INTO accounts VALUES (3, 0)';
const named = (id, credit) => (name === 'sqlite3' ? { $id: id, $credit: credit } : { id, credit });

const synchronous = {
  create: () => database.exec(SCHEMA),
  async racy() {
    const { credit } = database.prepare(READ).get(1); // synchronous
    await sleep(200);
    database.prepare(WRITE).run(named(1, credit + 1)); // synchronous
  },
  fixed() {
    database.exec('BEGIN IMMEDIATE');
    database.prepare(WRITE).run(named(2, database.prepare(READ).get(2).credit + 1));
    database.exec('COMMIT');
  },
  forms() {
    const read = database.prepare(READ);
    const seen = [database.prepare(WRITE).run(named(3, 7)), read.get(4), read.all(3), [...read.iterate(3)]];
    for (const text of [DUPLICATE, 'SELECT id FROM nowhere']) {
      try {
        database.prepare(text).run();
      } catch ({ code, message }) {
        seen.push(code, message);
      }
    }
    return seen;
  },
};

/** Resolves with what `sqlite3` gives to the callback of one call. */
const outcome = (call) =>
  new Promise((resolve) =>
    call(function (error, result) {
      resolve([error?.message, result, this?.changes]);
    }),
  );

const withCallbacks = {
  create: () => promisify(database.exec).call(database, SCHEMA),
  racy: () =>
    outcome((done) => {
      const writeLater = (error, { credit }) => setTimeout(write, 200, credit + 1);
      const write = (credit) => database.run(WRITE, named(1, credit), done); // callbacks
      database.get(READ, 1, writeLater); // callbacks
    }),
  fixed: () => outcome((done) => database.run('UPDATE accounts SET credit = credit + 1 WHERE id = ?', [2], done)),
  async forms() {
    const read = database.prepare(READ, 3);
    const seen = [await outcome((done) => database.run(WRITE, named(3, 7), done))];
    seen.push(await outcome((done) => database.get(READ, [4], done)));
    seen.push(await outcome((done) => read.all(done)));
    seen.push(await outcome((done) => read.each((error, row) => seen.push(row), done)));
    // With no callback, an error is an event, or else uncaught.
    seen.push(await outcome((done) => database.prepare(DUPLICATE).on('error', done).run()));
    seen.push(
      await outcome((done) => process.once('uncaughtException', done) && database.run('SELECT id FROM nowhere')),
    );
    return seen;
  },
};

const shop = name === 'sqlite3' ? withCallbacks : synchronous;
await shop.create();
const app = express();
for (const route of ['racy', 'fixed', 'forms'])
  app.get(`/${route}`, async (request, response) => response.json((await shop[route]()) ?? null));

const server = app.listen(0, '127.0.0.1', async () => {
  const get = async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
  if (scenario === 'forms') console.log(await get('/forms'));
  else for (const path of ['/racy', '/fixed']) await Promise.all([get(path), get(path)]);
  server.close();
});
