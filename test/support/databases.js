// Real database servers on loopback, each with a folder of its own. The caller stops them.
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually, freePort, launch, mustRun } from './processes.js';
import { need } from './cache.js';

/** The servers refuse to run as root. */
const UNPRIVILEGED = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

async function serve({ prepare, command, ready, url, signal }) {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'raceway-db-')), await freePort()];
  chmodSync(folder, 0o777);
  const options = { cwd: folder, ...UNPRIVILEGED };
  const data = join(folder, 'data');
  if (prepare) await mustRun(prepare(data)[0], prepare(data).slice(1), options);
  const [program, ...args] = command(data, String(port));
  let server;
  const start = async () => {
    server = launch(program, args, options);
    await eventually(() => {
      if (!ready.test(server.stdout + server.stderr))
        throw new Error(`${program} did not start: ${server.stdout}${server.stderr}`);
    }, 60_000);
  };
  await start();
  return {
    url: url(port),
    get pid() {
      return server.child.pid;
    },
    start,
    pause: () => server.stop(signal),
    stop: () => server.stop(signal).then(() => rmSync(folder, { recursive: true, force: true })),
  };
}

export function startPostgres() {
  const root = '/usr/lib/postgresql';
  const tool = (name) =>
    existsSync(root)
      ? join(root, readdirSync(root).sort().at(-1), 'bin', name)
      : need(name, "Install Debian's postgresql package.");
  return serve({
    prepare: (data) => [
      tool('initdb'),
      '-D',
      data,
      '-U',
      'test',
      '-A',
      'trust',
      '-E',
      'UTF8',
      '--locale=C',
      '--no-sync',
    ],
    command: (data, port) => [
      tool('postgres'),
      '-D',
      data,
      '-h',
      '127.0.0.1',
      '-p',
      port,
      '-k',
      '',
      '-F',
      '-c',
      'deadlock_timeout=200ms',
    ],
    ready: /ready to accept connections/,
    url: (port) => `postgres://test@127.0.0.1:${port}/postgres`,
    signal: 'SIGINT',
  });
}

export function startMariaDb() {
  const tool = (name) => need(name, "Install Debian's mariadb-server package.");
  return serve({
    prepare: (data) => [tool('mariadb-install-db'), '--no-defaults', `--datadir=${data}`],
    command: (data, port) => [
      ...[
        tool('mariadbd'),
        '--no-defaults',
        `--datadir=${data}`,
        `--socket=${data}/socket`,
        '--bind-address=127.0.0.1',
        `--port=${port}`,
      ],
      ...['--skip-grant-tables', '--innodb-flush-log-at-trx-commit=0'],
    ],
    ready: /ready for connections/,
    url: (port) => `mysql://root@127.0.0.1:${port}/test`,
  });
}

export function startRedis() {
  return serve({
    command: (_, port) => [
      need('redis-server', "Install Debian's redis-server package."),
      '--bind',
      '127.0.0.1',
      '--port',
      port,
      '--save',
      '',
    ],
    ready: /Ready to accept connections/,
    url: (port) => `redis://127.0.0.1:${port}`,
  });
}
