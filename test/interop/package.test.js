import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { mustRun, ROOT } from '../support/command.js';

const folder = mkdtempSync(join(tmpdir(), 'raceway-package-'));
const [source, consumer] = [join(folder, 'source'), join(folder, 'consumer')];

beforeAll(async () => {
  // Packing builds, so it happens in a copy, where it cannot disturb another test's dist/.
  const skipped = new Set(['.git', '.cache', 'dist', 'raceway-bridge-data'].map((name) => join(ROOT, name)));
  cpSync(ROOT, source, { recursive: true, verbatimSymlinks: true, filter: (path) => !skipped.has(path) });
  mkdirSync(consumer);
  const tarball = (await mustRun('npm', ['pack', '--silent', '--pack-destination', folder], { cwd: source }))
    .trim()
    .split('\n')
    .at(-1);
  writeFileSync(join(consumer, 'package.json'), '{"private":true}');
  await mustRun('npm', ['install', '--ignore-scripts', '--prefer-offline', join(folder, tarball)], { cwd: consumer });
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
  const args = ['run', '--format', 'json', '--fail-on', 'never', '--', process.execPath, ...flags, file];
  const [race] = JSON.parse(
    await mustRun(join(consumer, 'node_modules/.bin/raceway-bridge'), args, { cwd: consumer }),
  ).races;
  expect([race.type, ...race.accesses.map(({ location }) => location)]).toEqual([
    'lost-update',
    ...[5, 5, 7, 7].map((line) => `${file}:${line}`),
  ]);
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
