// node sqlite-shop.js PORT FILE
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sqlite } from '../../../dist/util/sqlite.js';

const [port, file] = process.argv.slice(2);
const database = new Sqlite(file, { timeoutMs: 10_000 });
database.exec(`
  PRAGMA synchronous = OFF;
  CREATE TABLE accounts (session TEXT PRIMARY KEY, credit INTEGER, updated_at TEXT);
  CREATE TABLE audit (id INTEGER PRIMARY KEY, at TEXT DEFAULT CURRENT_TIMESTAMP);
  INSERT INTO accounts VALUES ('cookie-of-alice', 100, NULL)`);

const query = (text) => database.prepare(text).all();

const routes = {
  '/reset': () => query('UPDATE accounts SET credit = 100'),
  async '/top-up'(where) {
    const [{ credit }] = query(`SELECT credit FROM accounts ${where}`);
    await sleep(10);
    query(`UPDATE accounts SET credit = ${credit + 10}, updated_at = CURRENT_TIMESTAMP ${where}`);
    query('INSERT INTO audit (id) VALUES (NULL)');
  },
};

createServer(async (request, response) => {
  const session = /sid=([\w-]+)/.exec(request.headers.cookie)?.[1];
  await routes[request.url](`WHERE session = '${session}'`);
  response.end();
}).listen(port, '127.0.0.1');
