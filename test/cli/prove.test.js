import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { prove } from '../../src/cli/commands/prove.js';
import { freePort, scratchFolder } from '../support/bridge.js';
import { ROOT, runCommand } from '../support/command.js';
import { serve } from './prove/servers.js';

/** `flags` is given the shop's address and its database. */
async function proveTopUp(flags) {
  const [port, file] = [await freePort(), join(scratchFolder(), 'shop.db')];
  const url = `http://127.0.0.1:${port}`;
  const request = ['curl', `${url}/top-up`, '-X', 'POST', '-b', 'sid=cookie-of-alice'];
  const shop = [process.execPath, 'test/cli/prove/sqlite-shop.js', port, file];
  const result = await runCommand(['prove', ...request, ...flags(url, file), '--', ...shop], { cwd: ROOT });
  await expect(fetch(url), 'the shop is stopped').rejects.toThrow();
  return result;
}

it('starts the application, proves its race with the states, the statements and the fix, and shows no cookie', async () => {
  const report = join(scratchFolder(), 'report.json');
  const output = ['--format', 'json', '-o', report];
  const { code, stdout, stderr } = await proveTopUp((url, file) => [
    '--reset',
    `${url}/reset`,
    '--database',
    file,
    ...output,
  ]);
  expect(stderr).toContain("They change the application's data.");
  expect(stdout.replace(/\s+/g, ' ')).toMatch(
    /lost-update on shop.db.accounts.* confirmed.*8 requests in turn leave accounts.credit = 180\. At once they left 1[1-7]0\..*SELECT credit.*UPDATE accounts.*Fix:.*Proven: POST \/top-up/,
  );
  const json = readFileSync(report, 'utf8');
  expect(JSON.parse(json)).toMatchObject({
    races: [
      { type: 'lost-update', confidence: 'confirmed', proof: { states: [{ in_turn: 'accounts.credit = 180' }] } },
    ],
    proofs: [{ outcome: 'proven', judged_by: 'state', copies: 8, compared: ['accounts.credit', 'the rows of audit'] }],
  });
  expect(stdout + stderr + json).not.toContain('cookie-of-alice');
  expect(code).toBe(1);
});

it('judges by the spans when there is no reset', async () => {
  const { code, stdout } = await proveTopUp(() => ['--format', 'sarif', '--rounds', '2']);
  expect(JSON.parse(stdout).runs[0].results[0]).toMatchObject({ ruleId: 'lost-update', level: 'error' });
  expect(code).toBe(1);
});

const DEFAULTS = {
  format: 'text',
  failOn: 'warning',
  protocol: 'http/protobuf',
  timeout: '20s',
  wait: '0s',
  instrument: false,
};
const COMPARING = { reset: 'exit 0', observe: 'echo 1' };

it.each([
  [{}, 'prove cannot see what the application does'],
  [{ observe: 'echo 1' }, '--observe needs --reset'],
  [{ ...COMPARING, copies: '1' }, '--copies must be a whole number from 2 to 100, not "1"'],
  [{ ...COMPARING, timeout: 'soon' }, '--timeout must be a duration'],
  [{ ...COMPARING, reset: 'echo no such table && exit 3' }, /--reset failed with exit code 3.\nno such table/],
])('refuses %j', async (options, message) => {
  await expect(prove([await serve(() => 200)], [], { ...DEFAULTS, ...options })).rejects.toThrow(message);
});

it('tells why the application does not answer', async () => {
  const [closed, taken] = [`127.0.0.1:${await freePort()}`, await serve(() => 200)];
  const failing = [process.execPath, '-e', 'console.error("no config"); process.exit(5)'];
  await expect(prove([closed], [], { ...DEFAULTS, ...COMPARING })).rejects.toThrow(`Nothing listens on ${closed}`);
  await expect(prove([closed], failing, DEFAULTS)).rejects.toThrow(/exit code 5 before it listened.*no config/s);
  await expect(prove([taken], failing, DEFAULTS)).rejects.toThrow('already. Stop it');
});
