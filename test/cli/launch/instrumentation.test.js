import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratchFolder } from '../../support/bridge.js';
import { ROOT, runCommand } from '../../support/command.js';

const SDK = `const sdk = require(${JSON.stringify(join(ROOT, 'dist/cjs/sdk'))});`;
const WITHDRAW = `${SDK}
const withdraw = () => sdk.withRequest('withdraw', async () => {
  sdk.trackRead('balance', 100);
  await new Promise((resolve) => setTimeout(resolve, 5));
  sdk.trackWrite('balance', 100, 90);
});`;

async function run(script, flags = [], env = {}) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'app.cjs'), script);
  const args = ['run', '--format', 'json', '--wait', '1ms', ...flags, '--', process.execPath, 'app.cjs'];
  const { code, stdout, stderr } = await runCommand(args, { cwd, env });
  return { code, stderr, ...(stdout && JSON.parse(stdout)) };
}

it('finds the race in a worker that is ended without notice, with no flag and no native module', async () => {
  const script = `${WITHDRAW}
    const { Worker, isMainThread, parentPort } = require('node:worker_threads');
    if (isMainThread) new Worker(__filename).on('message', () => process.kill(process.pid, 'SIGKILL'));
    else Promise.all([withdraw(), withdraw()]).then(() => parentPort.postMessage('done'));`;
  expect(await run(script, [], { NODE_OPTIONS: '--no-addons' })).toMatchObject({
    code: 137,
    races: [{ type: 'lost-update' }],
    warnings: [],
  });
});

it("after the application's own setup, sees no overlap under a frozen clock, and says what is missing", async () => {
  const script = `${WITHDRAW}
    sdk.setup({ serviceName: 'own' });
    Date.now = () => 0;
    withdraw().then(withdraw).then(() => sdk.withRequest('cut short', () => {
      sdk.trackFunction('step', () => {})();
      process.kill(process.pid, 'SIGKILL');
    }));`;
  expect(await run(script)).toMatchObject({
    races: [],
    spans: 3,
    warnings: [expect.stringMatching(/^spans are missing from 1 trace, such as the parent of "step"/)],
  });
});

it('adds nothing with --no-instrument, and names the remedy', async () => {
  expect(await run(`${WITHDRAW} withdraw();`, ['--no-instrument'])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^No span arrived.*\n.*leave out --no-instrument/),
  });
});
