// Endpoints on PostgreSQL with races that are hard to judge, under /racy, and their fixed forms under /fixed.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

export const SCHEMA = `
  CREATE TABLE accounts (id int PRIMARY KEY, credit int, is_claimed bool, deleted_at timestamptz);
  CREATE TABLE users (id serial PRIMARY KEY, email text UNIQUE);
  CREATE TABLE addresses (id serial PRIMARY KEY, account_id int, street text);
  CREATE TABLE projects (id int PRIMARY KEY);
  CREATE TABLE tasks (id serial PRIMARY KEY, project_id int);
  CREATE TABLE posts (id serial PRIMARY KEY, slug text);
  CREATE TABLE tokens (token text PRIMARY KEY, account_id int);
  CREATE TABLE jobs (id serial PRIMARY KEY, kind text);
  CREATE TABLE builds (id serial PRIMARY KEY);
  INSERT INTO accounts VALUES (1, 100, false, NULL);
  INSERT INTO addresses (account_id, street) VALUES (1, 'old');
  INSERT INTO projects VALUES (1);
  INSERT INTO tokens VALUES ('first-token', 1)`;

/** The time between a check and its act. */
const work = () => sleep(15);

function endpoints(query, memory) {
  const count = async (text, values) => (await query(text, values)).rowCount;
  const topUp = () => query('UPDATE accounts SET credit = credit + 10');
  return {
    async 'sign-up'() {
      if (await count("SELECT FROM users WHERE email = 'ann'")) return 409;
      await work();
      await query("INSERT INTO users (email) VALUES ('ann')");
    },
    async address() {
      await query('DELETE FROM addresses WHERE account_id = 1');
      await work();
      await query("INSERT INTO addresses (account_id, street) VALUES (1, 'new')");
    },
    async 'add-task'() {
      if (!(await count('SELECT FROM projects WHERE id = 1'))) return 404;
      await work();
      await query('INSERT INTO tasks (project_id) VALUES (1)');
    },
    async 'delete-project'() {
      await query('DELETE FROM tasks WHERE project_id = 1; DELETE FROM projects WHERE id = 1');
    },
    async publish() {
      const taken = await count('SELECT FROM posts');
      await work();
      await query('INSERT INTO posts (slug) VALUES ($1)', [taken ? `same-${taken + 1}` : 'same']);
    },
    async rotate() {
      if (!(await count("SELECT FROM tokens WHERE token = 'first-token'"))) return 401;
      await work();
      const token = randomUUID();
      await query('UPDATE tokens SET token = $1 WHERE account_id = 1', [token]);
      return { token };
    },
    async claim() {
      if (await count('SELECT FROM accounts WHERE is_claimed')) return 409;
      await work();
      await query('UPDATE accounts SET is_claimed = true');
      memory.mails++;
    },
    async 'top-up'() {
      const { rows } = await query('SELECT credit FROM accounts');
      await sleep(5);
      await query('UPDATE accounts SET credit = $1', [rows[0].credit + 10]);
    },
    async 'soft-delete'() {
      if (await count('SELECT FROM accounts WHERE deleted_at IS NOT NULL')) return 404;
      await work();
      await query('UPDATE accounts SET deleted_at = now()');
    },
    async enqueue() {
      await topUp();
      await query("INSERT INTO jobs (kind) VALUES ('mail')");
    },
    async debounced() {
      await topUp();
      memory.debounce(() => query('INSERT INTO builds DEFAULT VALUES'));
    },
  };
}

export async function startShop(databaseUrl, port = 0) {
  const pool = new pg.Pool({ connectionString: databaseUrl, max: 12 });
  let debouncing;
  const memory = {
    mails: 0,
    debounce(job) {
      clearTimeout(debouncing);
      debouncing = setTimeout(job, 80);
    },
  };
  const handlers = endpoints((text, values) => pool.query(text, values), memory);
  // Every fixed form is the racy one behind a lock.
  let lock = Promise.resolve();
  const locked = (handle) => (lock = lock.catch(() => undefined).then(handle));

  const server = createServer(async (request, response) => {
    if (request.url === '/mails') return response.end(String(memory.mails));
    const [, form, name, delay] = request.url.split('/');
    if (delay) await sleep(Number(delay));
    const result = await (form === 'fixed' ? locked(handlers[name]) : handlers[name]()).catch(() => 500);
    response
      .writeHead(typeof result === 'number' ? result : 200)
      .end(JSON.stringify(typeof result === 'object' ? result : {}));
  });
  await new Promise((resolve) => server.listen(port, '127.0.0.1', resolve));
  const poller = setInterval(() => pool.query('DELETE FROM jobs').catch(() => undefined), 150);
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      clearInterval(poller);
      clearTimeout(debouncing);
      server.close();
      await pool.end();
    },
  };
}
