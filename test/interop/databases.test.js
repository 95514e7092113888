// Auto-instrumented applications on real databases. Each measures what it really lost, and the bridge has to agree.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { scenarioPath, scenarios } from '../support/analysis.js';
import { scratchFolder } from '../support/bridge.js';
import { mustRun, ROOT, runCommand, spawnBridge } from '../support/command.js';
import { startMariaDb, startPostgres, startRedis } from '../support/databases.js';
import { nodeApps, python } from '../support/tools.js';

const servers = {};
let apps, interpreter;

beforeAll(async () => {
  [apps, interpreter] = [await nodeApps(), await python()];
  servers.PostgreSQL = await startPostgres();
  servers.MariaDB = await startMariaDb();
  servers.Redis = await startRedis();
});

afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())));

async function gate(command, { env, format = 'json' } = {}) {
  const output = join(scratchFolder(), 'report');
  const { code, stdout, stderr } = await runCommand(
    ['run', '--no-instrument', '--format', format, '--output', output, '--wait', '50ms', '--', ...command],
    { env },
  );
  const outcome = /^outcome (.*)/m.exec(stdout);
  if (!outcome) throw new Error(`The application failed:\n${stdout}${stderr}`);
  return { code, outcome: JSON.parse(outcome[1]), report: JSON.parse(readFileSync(output, 'utf8')) };
}

const node = (engine, form) => [
  process.execPath,
  join(apps, 'shop.cjs'),
  '2',
  '2',
  '300',
  `${servers[engine].url}=${form}`,
];
const flask = (form) => [interpreter, join(ROOT, 'test/interop/apps/python/shop.py'), servers.PostgreSQL.url, form];

function expectAgreement({ code, outcome, report }, form, expected) {
  // Under SERIALIZABLE, MariaDB keeps an update from being lost by picking a deadlock's victim.
  const deadlocked = outcome.deadlocks > 0 && form !== 'serializable';
  const harm =
    outcome.lost > 0
      ? 'lost-update'
      : outcome.duplicates > 0
        ? 'check-then-insert'
        : deadlocked
          ? 'lock-order'
          : undefined;
  // These read a counter and then let the database change it. Spans do not show that they check nothing in between.
  const doubted = /^(relative|decr)$/.test(form) ? ['possible check-then-act'] : [];
  const found = report.races.map(({ type, confidence }) => (confidence === 'possible' ? `possible ${type}` : type));
  expect({ harm, found, code }).toEqual({
    harm: expected,
    found: harm ? [harm] : doubted,
    code: harm ? 1 : 0,
  });
  expect(report.spans).toBeGreaterThan(4);
}

describe.each(['PostgreSQL', 'MariaDB'])('Sequelize on %s', (engine) => {
  it.each([
    ['read-then-write', 'lost-update'],
    ['found-by-sku', 'lost-update'],
    ['read-committed', 'lost-update'],
    ['for-update-without-transaction', 'lost-update'],
    ['repeatable-read', engine === 'MariaDB' ? 'lost-update' : undefined],
    ['check-then-insert', 'check-then-insert'],
    ['opposite-order', 'lock-order'],
    ...[
      'serializable',
      'for-update',
      'relative',
      'version',
      'advisory-lock',
      'different-rows',
      'different-columns',
    ].map((form) => [form]),
    ...['rolled-back-to-savepoint', 'unique-index', 'same-order'].map((form) => [form]),
  ])('%s', async (form, expected) => {
    expectAgreement(await gate(node(engine, form)), form, expected);
  });
});

it.each([['get-then-set', 'lost-update'], ['hash-field', 'lost-update'], ['decr'], ['set-nx-lock'], ['watch']])(
  'ioredis: %s',
  async (form, expected) => {
    expectAgreement(await gate(node('Redis', form)), form, expected);
  },
);

it.each([
  ['read-then-write', 'lost-update'],
  ['check-then-insert', 'check-then-insert'],
  ...['for-update', 'relative', 'compare-and-set', 'repeatable-read', 'upsert'].map((form) => [form]),
])('psycopg: %s', async (form, expected) => {
  expectAgreement(await gate(flask(form)), form, expected);
});

it.each([
  ['pg', () => node('PostgreSQL', 'bound-values'), /enhancedDatabaseReporting/],
  ['mysql2', () => node('MariaDB', 'read-then-write'), /maskStatement/],
  ['ioredis', () => node('Redis', 'hash-field'), /dbStatementSerializer/],
  ['psycopg', () => flask('read-then-write'), /capture_parameters/],
])('where %s hides values the race is possible, fails no build, and names the setting', async (_, command, setting) => {
  const { code, report } = await gate(command(), { env: { HIDE_VALUES: '1' } });
  expect([code, report.races]).toMatchObject([
    0,
    [{ type: 'lost-update', confidence: 'possible', explanation: expect.stringMatching(setting) }],
  ]);
});

it('6,000 overlapping, correctly synchronised requests yield no confirmed or likely finding', async () => {
  const correct = 'for-update,relative,version,advisory-lock,unique-index,same-order,rolled-back-to-savepoint';
  const targets = [
    `${servers.PostgreSQL.url}=${correct},repeatable-read`,
    `${servers.MariaDB.url}=${correct}`,
    `${servers.Redis.url}=decr,set-nx-lock,watch`,
  ];
  const { code, outcome, report } = await gate([
    process.execPath,
    join(apps, 'shop.cjs'),
    '6000',
    '64',
    '1',
    ...targets,
  ]);
  console.log({
    ...outcome,
    spans: report.spans,
    traces: report.traces,
    findings: report.races.map(
      ({ explanation, accesses }) =>
        explanation + JSON.stringify(accesses.map((a) => [a.side, a.offset_ms, a.duration_ms, a.statement])),
    ),
    skipped: report.skipped_statements,
  });
  expect([outcome.lost, outcome.duplicates, outcome.believed > 3000, report.traces >= 6000]).toEqual([
    0,
    0,
    true,
    true,
  ]);
  expect([code, report.races.filter(({ confidence }) => confidence !== 'possible')]).toEqual([0, []]);
});

it.each([
  ['Sequelize on PostgreSQL', () => node('PostgreSQL', 'read-then-write')],
  ['Sequelize on MariaDB', () => node('MariaDB', 'read-then-write')],
  ['psycopg', () => flask('read-then-write')],
])('pii leaves the spans of %s as they are', async (_, command) => {
  const bridge = await spawnBridge({ processors: { pii: {}, raceway: { wait: '500ms' } } });
  const [program, ...args] = command();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: bridge.endpoints.http,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  };
  await mustRun(program, args, { env });
  await bridge.stored(await bridge.metric('otelcol_receiver_accepted_spans'));
  expect(await bridge.races()).toMatchObject([{ type: 'lost-update' }]);
  expect(await bridge.metric('raceway_bridge_redactions_total')).toBe(0);
});

it('the SARIF of run and of analyze fits the schema', async () => {
  const require = createRequire(join(apps, 'package.json'));
  const Ajv = require('ajv');
  const ajv = new Ajv({ schemaId: 'auto' }).addMetaSchema(require('ajv/lib/refs/json-schema-draft-04.json'));
  const validate = ajv.compile(require('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json'));
  const { stdout } = await runCommand([
    'analyze',
    '--format',
    'sarif',
    ...scenarios.map(({ name }) => scenarioPath(name)),
  ]);
  for (const sarif of [
    (await gate(node('PostgreSQL', 'read-then-write'), { format: 'sarif' })).report,
    JSON.parse(stdout),
  ]) {
    expect([validate(sarif), validate.errors, sarif.runs[0].results.length > 0]).toEqual([true, null, true]);
  }
});
