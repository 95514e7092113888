import { expect, it } from 'vitest';
import { eventually } from '../../support/bridge.js';
import { startCommand } from '../../support/command.js';

const run = (script) =>
  startCommand(['run', '--no-instrument', '--', process.execPath, '-e', script], { detached: true });

it('passes one Ctrl-C on once', async () => {
  const command = run(`
    let count = 0;
    process.on('SIGINT', () => count++ || setTimeout(() => (console.log('signals', count), process.exit(130)), 500));
    setInterval(() => {}, 1000);
    console.log('ready')`);
  await eventually(() => expect(command.stdout).toContain('ready'));
  // A terminal sends it to the whole group.
  process.kill(-command.child.pid, 'SIGINT');
  expect(await command.exited).toMatchObject({ code: 130, stdout: expect.stringContaining('signals 1\n') });
});

it.each(['SIGTERM', 'SIGHUP'])('ends grandchildren on %s, also one in a group of its own', async (signal) => {
  const server =
    "require('http').createServer((_, reply) => reply.end()).listen(0, '127.0.0.1', function () { console.log('port', this.address().port) })";
  const command = run(`
    for (const detached of [false, true])
      require('child_process').spawn(process.execPath, ['-e', ${JSON.stringify(server)}], { stdio: 'inherit', detached })`);
  const ports = () => [...command.stdout.matchAll(/port (\d+)/g)].map(([, port]) => port);
  await eventually(() => expect(ports()).toHaveLength(2));
  await command.stop(signal);
  for (const port of ports()) await expect(fetch(`http://127.0.0.1:${port}`)).rejects.toThrow();
});
