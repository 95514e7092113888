import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { eventually, startBridge } from '../support/bridge.js';
import { cleanEnvironment, COMMAND } from '../support/command.js';
import { AS_JSON, shopFixture, STARTING_DATA, VISIT } from './explore/fixture.js';

const explore = (shop, flags, scenes, env) =>
  shop.command(
    ['explore', shop.url, '--database', shop.database, '--yes', ...AS_JSON, ...flags, '--', 'node', VISIT, ...scenes],
    env,
  );

const named = ({ proofs }, outcome) =>
  [...new Set(proofs.filter((proof) => proof.outcome === outcome).map(({ requests }) => requests.join(' + ')))].sort();

it('proves copies, two users and two operations from one serial visit, and leaves the data as it was', async () => {
  const shop = await shopFixture();
  const { code, stdout, stderr } = await explore(
    shop,
    [...shop.startFlag, '--skip', 'POST /login'],
    ['owners', 'list', 'graphql', 'guess'],
  ).exited;
  expect(code, stderr).toBe(1);
  const report = shop.report();
  expect(named(report, 'proven')).toEqual([
    'POST /graphql Like (like)',
    'POST /guess',
    'POST /leave + POST /leave',
    'POST /lists/1/items + POST /lists/1/delete',
  ]);
  expect(named(report, 'not reproduced')).toContain('POST /graphql view');
  expect(named(report, 'not tested')).toEqual(['POST /login']);
  expect(stdout.replace(/\s+/g, ' ')).toMatch(
    /in turn leave counters.likes = \d\. At once they left \d\..*UPDATE counters SET likes.*shop.js:\d+ <- lost.*Fix:.*Proven: 4 races.*Not reproduced: \d+ trials.*Not tested: 1 trial.*left out by --skip/,
  );
  expect(stdout).not.toMatch(/safe/i);
  expect(shop.data()).toEqual(STARTING_DATA);
  expect(shop.recoveryFiles()).toEqual([]);

  const bridge = await startBridge();
  const imported = await shop.command(['import', 'report.json', '--endpoint', bridge.endpoints.http]).exited;
  expect(imported).toMatchObject({ code: 0, stdout: expect.stringContaining('Sent 4 races') });
  const statesOf = (proofs) => proofs.map(({ states }) => JSON.stringify(states)).sort();
  expect(statesOf((await bridge.races()).flatMap(({ proofs }) => proofs))).toEqual(
    statesOf(report.races.map(({ proof }) => proof)),
  );
}, 180_000);

it('saves a proof that fails before the fix and passes after it, also once its code has expired', async () => {
  const shop = await shopFixture({ CODE_SECONDS: '12' });
  const flags = [...shop.startFlag, '--no-instrument', '--wait', '0s', '--skip', '/login', '--skip', '/codes'];
  const { stdout } = await explore(shop, flags, ['code']).exited;
  const [, replay] = /Run it again: raceway-bridge (.*)/.exec(stdout);
  const { file } = shop.report().races[0].proof;
  const saved = readFileSync(join(shop.cwd, file), 'utf8');
  expect(statSync(join(shop.cwd, file)).mode & 0o777).toBe(0o600);
  expect(readFileSync(join(shop.cwd, '.raceway/.gitignore'), 'utf8')).toBe('*\n');
  for (const [secret] of saved.matchAll(/\b[\da-f]{32}\b/g))
    expect(stdout + JSON.stringify(shop.report())).not.toContain(secret);

  await sleep(Math.max(0, JSON.parse(saved).time + 12_000 - Date.now()));
  expect(await shop.command(replay.split(' ')).exited).toMatchObject({ code: 1 });
  expect(await shop.command(replay.split(' '), { FIXED: '1' }).exited).toMatchObject({ code: 0 });
  expect(shop.data()).toEqual(STARTING_DATA);
}, 180_000);

it('records tests that start the application themselves, and replays them against --start', async () => {
  const shop = await shopFixture();
  const { code, stderr } = await explore(shop, [...shop.startFlag, '--skip', 'view'], ['graphql'], { SUPERTEST: '1' })
    .exited;
  expect(code, stderr).toBe(1);
  expect(named(shop.report(), 'proven')).toEqual(['POST /graphql Like (like)']);
});

it('exits 0 on fixed code, and with the code of a visit that fails', async () => {
  const shop = await shopFixture({ FIXED: '1' });
  await shop.startShop();
  expect(await explore(shop, [], ['guess']).exited).toMatchObject({ code: 0 });
  expect(await explore(shop, [], ['guess', 'fail']).exited).toMatchObject({
    code: 7,
    stdout: expect.stringContaining('Not reproduced: 1'),
  });
  expect(await explore(shop, ['--budget', '1ms'], ['guess']).exited).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('The time of --budget was over. Left: POST /guess.'),
  });
  expect(await explore(shop, [], []).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('No request came through'),
  });
  expect(shop.data()).toEqual(STARTING_DATA);
});

it('keeps its proofs when a later trial ends the application', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  const { code, stderr } = await explore(shop, [], ['chunked', 'fragile', 'list']).exited;
  expect(stderr).toMatch(/Nothing listens on \S+ any more/);
  expect([code, named(shop.report(), 'proven'), shop.data()]).toEqual([1, ['POST /graphql like'], STARTING_DATA]);
});

it('takes the visit from a HAR file, whose login and code are no longer valid', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  const code = 'c0dec0dec0dec0dec0de';
  const entry = (path, body, cookie, reply = {}) => ({
    request: {
      method: 'POST',
      url: shop.url + path,
      headers: cookie ? [{ name: 'Cookie', value: cookie }] : [],
      postData: { mimeType: 'application/json', text: JSON.stringify(body) },
    },
    response: { status: 200, content: { text: JSON.stringify(reply) } },
  });
  const entries = [
    entry('/login', { name: 'ann' }),
    entry('/codes', {}, 'sid=old', { code }),
    entry('/redeem', { code }, 'sid=old'),
  ];
  // Were it played, the code would be used up before the last request.
  entries.splice(2, 0, entry('/redeem/', { code }, 'sid=old'));
  writeFileSync(join(shop.cwd, 'visit.har'), JSON.stringify({ log: { entries } }));
  await shop.command([
    'explore',
    '--har',
    'visit.har',
    '--database',
    shop.database,
    '--yes',
    '--skip',
    '/redeem/',
    ...AS_JSON,
  ]).exited;
  expect(named(shop.report(), 'proven')).toEqual(['POST /redeem']);
});

it('prints the address without a command, and ends the visit at Enter', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  const env = { ...cleanEnvironment(), XDG_STATE_HOME: shop.cwd };
  const child = spawn(process.execPath, [COMMAND, 'explore', shop.url, '--database', shop.database, '-y'], {
    cwd: shop.cwd,
    env,
  });
  onTestFinished(() => child.kill('SIGKILL'));
  let printed = '';
  child.stderr.on('data', (text) => (printed += text));
  await fetch(`${await eventually(() => /Open (\S+)/.exec(printed)[1])}/guess`, { method: 'POST' });
  child.stdin.write('\n');
  expect(await once(child, 'exit')).toEqual([1, null]);
});

it.each([
  [[], /rewrites .*shop.db.*may send mail.*add --yes/s],
  [['--yes', '--database', 'postgres://db.test/shop'], /add --allow-host db.test/],
  [['--yes', '--budget', 'soon'], /--budget must be a duration/],
])('starts nothing with %j', async (flags, message) => {
  const shop = await shopFixture();
  const { code, stderr } = await shop.command([
    'explore',
    shop.url,
    '--database',
    shop.database,
    ...shop.startFlag,
    ...flags,
  ]).exited;
  expect(stderr).toMatch(message);
  expect(code).toBe(2);
  expect(() => statSync(shop.database)).toThrow();
});
