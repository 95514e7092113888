import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { mustRun, ROOT } from '../support/command.js';
import { filesBeneath, install, tarballs } from '../support/packed.js';

const folder = mkdtempSync(join(tmpdir(), 'raceway-package-'));
const [consumer, small] = [join(folder, 'consumer'), join(folder, 'small')];

beforeAll(async () => {
  const { main, sdk } = await tarballs();
  for (const [cwd, tarball] of [
    [consumer, main],
    [small, sdk],
  ]) {
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), '{"private":true}');
    const said = (await install(cwd, tarball)).trim().split('\n').at(-1);
    const bytes = filesBeneath(join(cwd, 'node_modules')).reduce((sum, file) => sum + statSync(file).size, 0);
    console.log(`${tarball.split('/').at(-1)}: ${said}, ${(bytes / 2 ** 20).toFixed(0)} MiB`);
  }
});

afterAll(() => rmSync(folder, { recursive: true, force: true }));

it('the packed command runs outside the checkout, with only its declared dependencies', async () => {
  const command = join(consumer, 'node_modules/.bin/raceway-bridge');
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await mustRun(command, ['--version'])).toBe(`${version}\n`);
  expect(await mustRun(command, ['validate'])).toMatch(/is valid/);
  expect(await mustRun(command, ['demo', '--exit'], { cwd: consumer })).toMatch(/CRITICAL lost-update/);
  expect(existsSync(join(consumer, 'node_modules/typescript'))).toBe(false);
});

const APPLICATION = `
let balance = 1000;
const withdraw = (amount) =>
  sdk.withRequest('withdraw', async () => {
    const seen = sdk.trackRead('balance', balance);
    await new Promise((resolve) => setTimeout(resolve, 20));
    balance = sdk.trackWrite('balance', balance, seen - amount);
  });
Promise.all([withdraw(100), withdraw(200)]);`;

it.each([
  ['app.mjs', "import * as sdk from 'raceway-bridge/sdk';", ['--import', 'raceway-bridge/register']],
  ['app.cjs', "const sdk = require('raceway-bridge/sdk'); sdk.setup();", ['--no-experimental-require-module']],
])('the packed SDK shows the lost update of %s, at its own lines', async (file, head, flags) => {
  writeFileSync(join(consumer, file), head + APPLICATION);
  const args = [
    'run',
    '--no-instrument',
    '--format',
    'json',
    '--fail-on',
    'never',
    '--',
    process.execPath,
    ...flags,
    file,
  ];
  const [race] = JSON.parse(
    await mustRun(join(consumer, 'node_modules/.bin/raceway-bridge'), args, { cwd: consumer }),
  ).races;
  expect([race.type, ...race.accesses.map(({ location }) => location)]).toEqual([
    'lost-update',
    ...[5, 5, 7, 7].map((line) => `${file}:${line}`),
  ]);
});

it('the small package traces an application, and has no native module and nothing of the server', async () => {
  const backend = await httpBackend();
  writeFileSync(join(small, 'app.mjs'), `import * as sdk from 'raceway-bridge-sdk';${APPLICATION}`);
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: backend.url };
  await mustRun(process.execPath, ['--import', 'raceway-bridge-sdk/register', 'app.mjs'], { cwd: small, env });
  expect(backend.spans.map(({ name }) => name)).toEqual(['withdraw', 'withdraw']);

  const files = filesBeneath(join(small, 'node_modules'));
  expect(
    files.filter((file) => /\.node$|node_modules\/(express|pg|zod|pino|@grpc|@platformatic)\//.test(file)),
  ).toEqual([]);
  // These are loaded only on demand.
  for (const file of ['agent.js', 'lines.js'])
    await mustRun(process.execPath, [`node_modules/raceway-bridge-sdk/sdk/snapshots/${file}`], { cwd: small });
});

it("the small package's accesses are seen by the command of another install", async () => {
  writeFileSync(join(small, 'app.cjs'), `const sdk = require('raceway-bridge-sdk'); sdk.setup();${APPLICATION}`);
  const args = ['run', '--format', 'json', '--fail-on', 'never', '--', process.execPath, 'app.cjs'];
  const report = await mustRun(join(consumer, 'node_modules/.bin/raceway-bridge'), args, { cwd: small });
  expect(JSON.parse(report)).toMatchObject({ races: [{ type: 'lost-update' }], spans: 2 });
});

it.each(['mts', 'cts'])('the packed SDK has types for a .%s file', async (ending) => {
  const lines = [
    "import { trackRead } from 'raceway-bridge/sdk';",
    '// @ts-expect-error',
    "export const text: string = trackRead('a', 1);",
  ];
  writeFileSync(join(consumer, `typed.${ending}`), lines.join('\n'));
  const args = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'node16', `typed.${ending}`];
  expect(await mustRun(join(ROOT, 'node_modules/.bin/tsc'), args, { cwd: consumer })).toBe('');
});
