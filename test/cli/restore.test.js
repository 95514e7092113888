// prove --restore as a process: what it leaves after a signal, and what it does about an application's memory.
import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Sqlite } from '../../src/util/sqlite.js';
import { eventually } from '../support/bridge.js';
import { AS_JSON, shopFixture, STARTING_DATA } from './explore/fixture.js';

const prove = (shop, path, ...flags) =>
  shop.command(['prove', '-XPOST', shop.url + path, '--restore', '--database', shop.database, ...flags]);
const WITHOUT_SPANS = ['--no-instrument', '--wait', '0s'];

/** Returns once the data has been changed. */
async function startEndlessProof(shop, ...flags) {
  const proof = prove(shop, '/lists', '--rounds', '10000', ...flags);
  await eventually(() => expect(proof.stderr).toContain('Sending real requests'));
  await eventually(() => expect(shop.data()).not.toEqual(STARTING_DATA));
  return proof;
}

it('stops sending at Ctrl-C, and puts the data back while the application goes on', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  const { code, stderr } = await (await startEndlessProof(shop)).stop('SIGINT');
  expect(stderr).toContain('Stopped before the test was over.');
  expect([code, shop.data(), shop.recoveryFiles()]).toEqual([2, STARTING_DATA, []]);
});

it('ends the application that it started when its terminal is closed', async () => {
  const shop = await shopFixture();
  await (await startEndlessProof(shop, ...shop.startFlag, ...WITHOUT_SPANS)).stop('SIGHUP');
  await expect(fetch(shop.url)).rejects.toThrow();
  expect(shop.data()).toEqual(STARTING_DATA);
});

it('leaves a private file when it is killed, and the next start says how to restore from it', async () => {
  const shop = await shopFixture();
  await (await startEndlessProof(shop, ...shop.startFlag, ...WITHOUT_SPANS)).stop('SIGKILL');
  await eventually(() => expect(fetch(shop.url)).rejects.toThrow());
  await shop.startShop();
  await fetch(`${shop.url}/lists`, { method: 'POST' });

  const refused = await prove(shop, '/lists').exited;
  expect(refused.code).toBe(2);
  const recover = /raceway-bridge (prove --recover .*)/.exec(refused.stderr)[1].split(' ');
  expect(statSync(recover[2]).mode & 0o777).toBe(0o600);
  expect(await shop.command(recover).exited).toMatchObject({ code: 0 });
  expect([shop.data(), shop.recoveryFiles()]).toEqual([STARTING_DATA, []]);
});

it('undoes a write that comes a second after the last reply', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  await prove(shop, '/late', '--copies', '2', '--rounds', '1', '--ignore', 'counters').exited;
  await sleep(1300);
  expect(shop.data()).toEqual(STARTING_DATA);
});

it('shows no variable of the command that starts the application', async () => {
  const shop = await shopFixture();
  const { stderr } = await prove(shop, '/lists', '--start', "PAYMENT_KEY='abcd 1234' false", ...WITHOUT_SPANS).exited;
  expect(stderr).toMatch(/^false ended with exit code 1/);
});

it('puts the data back after an error', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  const failsLater = 'test ! -e ran && touch ran';
  expect(await prove(shop, '/lists', '--reset', failsLater).exited).toMatchObject({ code: 2 });
  expect(shop.data()).toEqual(STARTING_DATA);
});

it('says that nothing was tested if the request changes a table that is too large to compare', async () => {
  const shop = await shopFixture();
  await shop.startShop();
  new Sqlite(shop.database, { timeoutMs: 10_000 }).exec(`
    WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 250000) INSERT INTO gifts (id) SELECT i FROM n`);
  const flags = ['--reset', 'true', '--database', shop.database, '--copies', '2', '--rounds', '1'];
  const { code, stderr } = await shop.command(['prove', '-XPOST', `${shop.url}/lists`, ...flags]).exited;
  expect(stderr).toContain('may change gifts, which is too large to compare');
  expect(code).toBe(2);
});

it('does not accuse code behind a cache: it restarts the application, or else says that nothing was tested', async () => {
  const shop = await shopFixture();
  const restarted = await prove(shop, '/remembered', ...shop.startFlag, ...WITHOUT_SPANS, '--rounds', '1', ...AS_JSON)
    .exited;
  expect(restarted).toMatchObject({ code: 0, stdout: expect.stringMatching(/restarted\s+before\s+each/) });
  await shop.startShop();
  expect(await prove(shop, '/remembered').exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('such as a cache'),
  });
}, 120_000);
