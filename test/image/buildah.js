// Builds and runs images with buildah in a chroot, which needs no container engine. Nothing is pulled.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { need, ROOT } from '../support/cache.js';
import { launch, mustRun } from '../support/processes.js';
import { standInFiles } from './stand-in.js';

const IMAGE = 'raceway-bridge:test';

/** Flags that let npm in a build reach the registry as it does on this machine, and share its cache. */
async function npmVolumes(folder) {
  const setting = async (name) => (await mustRun('npm', ['config', 'get', name])).trim().replace(/^null$/, '');
  const authorities = (await setting('cafile')) || process.env.NODE_EXTRA_CA_CERTS;
  const npmrc = join(folder, 'npmrc');
  const lines = [
    `registry=${await setting('registry')}`,
    ...['prefer-offline=true', 'audit=false', 'fund=false', 'update-notifier=false'],
    authorities ? 'cafile=/root/authorities.pem' : '',
  ];
  writeFileSync(npmrc, lines.join('\n'));
  const cache = await setting('cache');
  mkdirSync(cache, { recursive: true });
  return [
    `--volume=${npmrc}:/root/.npmrc:ro`,
    `--volume=${cache}:/root/.npm`,
    ...(authorities ? [`--volume=${authorities}:/root/authorities.pem:ro`] : []),
  ];
}

/** Builds the project's Dockerfile on the stand-in base. All that buildah stores is kept in `folder`. */
export async function buildImage(folder) {
  const program = need('buildah', 'Run scripts/install-peers.sh.');
  const storage = [`--root=${folder}/storage`, `--runroot=${folder}/run`, '--storage-driver=vfs'];
  const buildah = async (...args) => (await mustRun(program, [...storage, ...args])).trim();

  const [, baseName] = /^FROM (\S+)/m.exec(readFileSync(join(ROOT, 'Dockerfile'), 'utf8'));
  const base = await buildah('from', 'scratch');
  await buildah('add', base, await standInFiles(), '/');
  await buildah('config', '--env=PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', base);
  await buildah('commit', '--rm', base, baseName);
  await buildah('build', '--isolation=chroot', '--pull-never', ...(await npmVolumes(folder)), `--tag=${IMAGE}`, ROOT);

  const { config } = JSON.parse(await buildah('inspect', '--type=image', IMAGE)).OCIv1;
  const container = await buildah('from', '--pull-never', IMAGE);
  return {
    entrypoint: config.Entrypoint,
    /** Starts a command as the image's user, with its variables and its volume, on this machine's network. */
    launch: (command, flags = []) =>
      signallingCommand(
        launch(program, [...storage, 'run', '--isolation=chroot', ...flags, container, '--', ...command]),
      ),
  };
}

/** An engine signals the command itself, which buildah runs beneath helpers of its own. */
function signallingCommand(handle) {
  const pid = () => lastDescendant(handle.child.pid);
  const stop = (signal = 'SIGTERM') => {
    if (handle.child.exitCode === null && handle.child.signalCode === null) process.kill(pid(), signal);
    return handle.exited;
  };
  return Object.assign(handle, { pid, stop });
}

function lastDescendant(pid) {
  const { stdout } = spawnSync(need('pgrep', 'Run scripts/install-peers.sh.'), ['--newest', '--parent', String(pid)], {
    encoding: 'utf8',
  });
  return stdout ? lastDescendant(Number(stdout)) : pid;
}
