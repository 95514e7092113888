// A small shop on SQLite with logins, single-use codes and GraphQL. FIXED=1 puts each request behind one lock.
//   PORT=3000 DATABASE=shop.db node shop.js
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { Sqlite } from '../../../dist/util/sqlite.js';

const database = new Sqlite(process.env.DATABASE, { timeoutMs: 10_000 });
database.exec(`
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = OFF;
  CREATE TABLE IF NOT EXISTS sessions (token TEXT PRIMARY KEY, name TEXT);
  CREATE TABLE IF NOT EXISTS owners (name TEXT PRIMARY KEY);
  CREATE TABLE IF NOT EXISTS codes (code TEXT PRIMARY KEY, expires_at INTEGER);
  CREATE TABLE IF NOT EXISTS gifts (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT);
  CREATE TABLE IF NOT EXISTS lists (id INTEGER PRIMARY KEY AUTOINCREMENT);
  CREATE TABLE IF NOT EXISTS items (id INTEGER PRIMARY KEY AUTOINCREMENT, list_id INTEGER);
  CREATE TABLE IF NOT EXISTS counters (id INTEGER PRIMARY KEY, likes INTEGER, views INTEGER, failures INTEGER);
  INSERT OR IGNORE INTO owners VALUES ('ann'), ('bob');
  INSERT OR IGNORE INTO counters VALUES (1, 0, 0, 0)`);

const value = (text, ...values) => database.prepare(text).value(values);
const run = (text, ...values) => database.prepare(text).run(values);
const work = () => sleep(15);
const newToken = () => randomBytes(16).toString('hex');

export const app = express().use(express.json());
let lock = Promise.resolve();

/** `handle` returns a status or JSON. */
function post(path, handle) {
  app.post(path, async (request, response) => {
    const token = /sid=(\w+)/.exec(request.headers.cookie)?.[1];
    const answer = () =>
      handle(
        { ...request.params, ...request.body, user: value('SELECT name FROM sessions WHERE token = ?', token) },
        response,
      );
    const result = await (process.env.FIXED ? (lock = lock.then(answer)) : answer());
    if (request.query.chunked) response.writeHead(200, { 'content-type': 'text/plain' }).end('ok');
    else if (typeof result === 'number') response.status(result).json({ error: 'Refused' });
    else response.json(result ?? {});
  });
}

post('/login', ({ name }, response) => {
  const token = newToken();
  run('INSERT INTO sessions VALUES (?, ?)', token, name);
  response.cookie('sid', token);
});

post('/leave', async ({ user }) => {
  if (!value('SELECT 1 FROM owners WHERE name = ?', user) || value('SELECT count(*) FROM owners') < 2) return 409;
  await work();
  run('DELETE FROM owners WHERE name = ?', user);
});

post('/codes', () => {
  const code = newToken();
  run('INSERT INTO codes VALUES (?, ?)', code, Date.now() + 1000 * (process.env.CODE_SECONDS ?? 600));
  return { code };
});

post('/redeem', async ({ user, code }) => {
  if (!user || !value('SELECT 1 FROM codes WHERE code = ? AND expires_at > ?', code, Date.now())) return 410;
  await work();
  run('DELETE FROM codes WHERE code = ?', code);
  run('INSERT INTO gifts (name) VALUES (?)', user);
});

post('/guess', async () => {
  const failures = value('SELECT failures FROM counters WHERE id = 1');
  await work();
  run('UPDATE counters SET failures = ? WHERE id = 1', failures + 1);
  return 401;
});

post('/lists', () => ({ id: run('INSERT INTO lists DEFAULT VALUES').lastId }));

post('/lists/:id/items', async ({ id }) => {
  if (!value('SELECT 1 FROM lists WHERE id = ?', id)) return 404;
  await work();
  run('INSERT INTO items (list_id) VALUES (?)', id);
});

post('/lists/:id/delete', ({ id }) => {
  run('DELETE FROM items WHERE list_id = ?', id);
  run('DELETE FROM lists WHERE id = ?', id);
});

post('/graphql', async ({ query }) => {
  if (query.includes('view')) run('UPDATE counters SET views = views + 1 WHERE id = 1');
  if (!query.includes('like')) return { data: {} };
  const likes = database.prepare('SELECT likes FROM counters WHERE id = 1').value();
  await work();
  database.prepare('UPDATE counters SET likes = ? WHERE id = 1').run([likes + 1]);
  return { data: { like: true } };
});

post('/late', () => void setTimeout(() => run('UPDATE counters SET views = views + 1'), 1200));

// A second call at the same time ends the process.
let isBusy = false;
app.post('/fragile', async (request, response) => {
  if (isBusy) process.exit(1);
  isBusy = true;
  run('INSERT INTO gifts (name) VALUES (?)', 'fragile');
  await work();
  isBusy = false;
  response.end();
});

// This has no race. But once a restore has deleted the list that it remembers, every request makes a list of its own.
let rememberedList;
post('/remembered', async () => {
  const isNew = rememberedList === undefined;
  rememberedList ??= run('INSERT INTO lists DEFAULT VALUES').lastId;
  if (!value('SELECT 1 FROM lists WHERE id = ?', rememberedList)) {
    await work();
    rememberedList = run('INSERT INTO lists DEFAULT VALUES').lastId;
  }
  run('INSERT INTO items (list_id) VALUES (?)', rememberedList);
  return { isNew };
});

if (process.argv[1] === fileURLToPath(import.meta.url)) app.listen(process.env.PORT, '127.0.0.1');
