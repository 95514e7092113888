// Set-up for a test file: its bridges keep their stores in a real PostgreSQL, each in a schema of its own.
import { afterAll, beforeAll } from 'vitest';
import { startPostgres } from './databases.js';

let server;
beforeAll(async () => {
  server = await startPostgres();
  process.env.TEST_STORE_URL = server.url;
});
afterAll(() => server?.stop());
