// Projects that know nothing of tracing, with the packed package installed beside their own dependencies.
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { launch, mustRun, ROOT } from '../support/command.js';
import { startMariaDb, startPostgres, startRedis } from '../support/databases.js';
import { tarballs } from '../support/packed.js';
import { python } from '../support/tools.js';

const project = mkdtempSync(join(tmpdir(), 'raceway-first-run-'));
const servers = {};
const env = {};

beforeAll(async () => {
  cpSync(join(ROOT, 'test/interop/apps/first-run'), project, { recursive: true });
  const flags = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
  await mustRun('npm', ['install', ...flags, (await tarballs()).main], { cwd: project });
  // The client needs no engine, so Prisma is told to download none, and to look for no update.
  await mustRun('npx', ['prisma', 'generate', '--schema', 'libraries/schema.prisma'], {
    cwd: project,
    env: { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' },
  });

  for (const [name, start] of Object.entries({ POSTGRES: startPostgres, MYSQL: startMariaDb, REDIS: startRedis }))
    env[`${name}_URL`] = (servers[name] = await start()).url;
  const require = createRequire(join(project, 'package.json'));
  const schema = readFileSync(join(project, 'schema.sql'), 'utf8');
  for (const pool of [
    new (require('pg').Pool)({ connectionString: env.POSTGRES_URL }),
    require('mysql2/promise').createPool({ uri: env.MYSQL_URL, multipleStatements: true }),
  ]) {
    await pool.query(schema);
    await pool.end();
  }
});

afterAll(async () => {
  await Promise.all(Object.values(servers).map((server) => server.stop()));
  rmSync(project, { recursive: true, force: true });
});

const gate = (args, cwd = project) =>
  launch(join(project, 'node_modules/.bin/raceway-bridge'), ['run', ...args], { cwd, env }).exited;

/** `file:line` of each line that `isWanted`. */
const linesOf = (file, isWanted) =>
  readFileSync(join(project, file), 'utf8')
    .split('\n')
    .flatMap((text, at) => (isWanted(text) ? `${file}:${at + 1}` : []));

const ROUTES = {
  'POST /accounts/:id/top-up': 'shop/express.ts',
  'POST /products/:id/buy': 'shop/fastify.ts',
  'POST /posts/:id/like': 'shop/nest.ts',
};

it.each(['vitest', 'jest', 'node-test'])('run -- npm test predicts each race at its lines under %s', async (runner) => {
  const cwd = join(project, runner);
  cpSync(join(project, 'shop'), join(cwd, 'shop'), { recursive: true });
  const text = await gate(['--', 'npm', 'test'], cwd);
  expect(text, text.stderr).toMatchObject({ code: 0, stdout: expect.stringContaining('shop/express.ts:12') });

  const { predictions, races, warnings } = JSON.parse(
    (await gate(['--format', 'json', '--', 'npm', 'test'], cwd)).stdout,
  );
  expect([races, warnings]).toEqual([[], []]);
  const placesOf = ({ accesses }) => [...new Set(accesses.map(({ location }) => location))];
  for (const { prove } of predictions) expect(prove).toContain(' http://localhost:PORT/');
  expect(Object.fromEntries(predictions.map((found) => [found.routes.join(), placesOf(found)]))).toEqual(
    Object.fromEntries(
      Object.entries(ROUTES).map(([route, file]) => [route, linesOf(file, (line) => line.includes('pool.query'))]),
    ),
  );
});

describe('the statements of four requests on one connection', () => {
  let spans;
  const registered = ['--import', 'raceway-bridge/register'];

  /** For each of a library's requests, its statements in their order. */
  async function statementsOf(library) {
    if (!spans) {
      const backend = await httpBackend();
      const options = { cwd: project, env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: backend.url } };
      await mustRun(process.execPath, [...registered, 'libraries/serve.mjs'], options);
      spans = backend.spans;
    }
    return [1, 2, 3, 4].map((id) => {
      const path = encodeURI(`/${library}/${id}`);
      const { traceId } = spans.find(({ kind, attributes }) => kind === 2 && attributes['url.path'] === path);
      return spans
        .filter((span) => span.traceId === traceId && /accounts|credit/.test(span.attributes['db.query.text']))
        .map(({ attributes }) => attributes);
    });
  }

  const onBoth = ['sequelize', 'knex', 'typeorm', 'drizzle'].flatMap((orm) => [`${orm} on pg`, `${orm} on mysql2`]);
  const sql = ['pg', 'mysql2', 'callbacks', ...onBoth, 'kysely', 'prisma'];

  it.each([...sql, 'ioredis', 'redis'])('stay in their requests, with their lines and keys: %s', async (library) => {
    const lines = linesOf('libraries/clients.mjs', (text) => text.endsWith(`// ${library.split(' ')[0]}`));
    for (const [at, statements] of (await statementsOf(library)).entries()) {
      expect(statements.map((it) => `${it['code.file.path']}:${it['code.line.number']}`).sort()).toEqual(lines);
      for (const statement of statements) {
        const values = statement['db.postgresql.values'] ?? statement['db.query.text'].match(/(?<== |credit:)\d+/g);
        expect(values).toContain(String(at + 1));
      }
    }
  });

  it.each(sql)('count their rows, and name the connection: %s', async (library) => {
    const requests = await statementsOf(library);
    for (const [read, write] of requests)
      expect([read['db.response.returned_rows'], write['db.rows_affected']].map(Number)).toEqual([1, 1]);
    const connections = new Set(requests.flat().map((statement) => statement['raceway.db.connection']));
    expect([...connections]).toEqual([expect.any(String)]);
  });
});

it("an application's own NodeSDK keeps its name, instrumentations and exporter, and gains lines and values", async () => {
  const { stdout } = await gate(['--output', 'report.json', '--format', 'json', '--', 'node', 'libraries/own-sdk.cjs']);
  const [line] = linesOf('libraries/own-sdk.cjs', (text) => text.includes('pool.query'));
  expect(JSON.parse(stdout.split('\n')[0])).toEqual([
    { name: 'pg.query:SELECT postgres', service: 'own-name', line: Number(line.split(':')[1]), values: ['1'] },
    { name: 'by hand', service: 'own-name' },
    { name: 'GET', service: 'own-name', own: true },
  ]);
  expect(JSON.parse(readFileSync(join(project, 'report.json'), 'utf8'))).toMatchObject({ spans: 3, traces: 1 });
});

it('opentelemetry-instrument shows the values of a Python statement, unless --no-instrument is given', async () => {
  const interpreter = await python();
  const script = `
import os, psycopg
from opentelemetry import trace
from opentelemetry.sdk.trace import SpanProcessor, TracerProvider
class Printer(SpanProcessor):
    def on_end(self, span): print(span.attributes.get("db.statement.parameters"))
trace.set_tracer_provider(TracerProvider())
trace.get_tracer_provider().add_span_processor(Printer())
psycopg.connect(os.environ["POSTGRES_URL"]).cursor().execute("SELECT credit FROM accounts WHERE id = %s", [7])`;
  const command = ['--', join(interpreter, '../opentelemetry-instrument'), interpreter, '-c', script];
  expect([(await gate(command)).stdout, (await gate(['--no-instrument', ...command])).stdout]).toEqual([
    '[7]\n',
    'None\n',
  ]);
});
