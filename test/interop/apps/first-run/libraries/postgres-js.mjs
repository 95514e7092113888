// node postgres-js.mjs import|require races|forms, in a folder that has the wanted version of the driver.
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';

const [loading, scenario] = process.argv.slice(2);
const loaded = loading === 'import' ? await import('postgres') : createRequire(import.meta.url)('postgres');
const sql = (loaded.default ?? loaded)(process.env.POSTGRES_URL, { max: 2 });
await Promise.all([sql`SELECT pg_sleep(0.01)`, sql`SELECT pg_sleep(0.01)`]);

const app = express();

app.get('/racy', async (request, response) => {
  await sql.begin(async (sql) => {
    const [account] = await sql`SELECT credit FROM accounts WHERE id = ${1}`; // racy
    await sleep(200);
    await sql`UPDATE accounts SET credit = ${account.credit + 1} WHERE id = ${1}`; // racy
  });
  response.end();
});

app.get('/locked', async (request, response) => {
  await sql.begin(async (sql) => {
    const [account] = await sql`SELECT credit FROM accounts WHERE id = ${2} FOR UPDATE`;
    await sleep(50);
    await sql`UPDATE accounts SET credit = ${account.credit + 1} WHERE id = ${2}`;
  });
  response.end();
});

app.get('/forms', async (request, response) => {
  const seen = [];
  await sql.begin(async (sql) => {
    const { count } = await sql`UPDATE accounts SET ${sql({ credit: 100 })} ${sql`WHERE id IN ${sql([3, 4])}`}`;
    const duplicate = sql.savepoint((sql) => sql`INSERT INTO accounts VALUES (${3}, 0)`);
    seen.push(count, await duplicate.catch(({ code }) => code));
  });
  for await (const rows of sql`SELECT id FROM accounts ORDER BY id`.cursor(3)) seen.push([...rows]);
  const unhandled = new Promise((resolve) => process.once('unhandledRejection', resolve));
  sql`SELECT 1 / 0`.execute();
  response.json([...seen, (await unhandled).code]);
});

const server = app.listen(0, '127.0.0.1', async () => {
  const get = async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
  if (scenario === 'forms') console.log(await get('/forms'));
  else for (const path of ['/racy', '/locked']) await Promise.all([get(path), get(path)]);
  server.close();
  await sql.end();
});
