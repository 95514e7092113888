// A stand-in for the Dockerfile's base image, made without a container registry: a minimal Debian, this machine's Node
// and npm, and the user `node`.
import { cpSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cached, need } from '../support/cache.js';
import { mustRun } from '../support/processes.js';

const RELEASE = 'bookworm';
const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** The mirror from which this machine's apt takes Debian itself. */
async function debianMirror() {
  const mirrors = await mustRun('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Label: Debian']);
  if (!mirrors.trim()) throw new Error('apt knows no mirror of Debian. On Debian, run apt-get update.');
  return mirrors.split('\n')[0];
}

/** Returns the folder that holds the stand-in's files. */
export function standInFiles() {
  if (process.getuid() !== 0) throw new Error('This suite needs root, for debootstrap and chroot.');
  return cached('image-base', `${RELEASE} ${process.version}`, async (root) => {
    const debootstrap = need('debootstrap', 'Run scripts/install-peers.sh.');
    // Its mounts get a namespace of their own, so that none is left in the cache if it is interrupted.
    await mustRun('unshare', ['--mount', debootstrap, '--variant=minbase', RELEASE, root, await debianMirror()], {
      env,
    });
    await mustRun('chroot', [root, 'useradd', '--uid=1000', '--user-group', '--create-home', 'node'], { env });

    const npm = join(realpathSync(need('npm', 'It comes with Node.')), '../..');
    cpSync(process.execPath, join(root, 'usr/local/bin/node'));
    cpSync(npm, join(root, 'usr/local/lib/node_modules/npm'), { recursive: true, verbatimSymlinks: true });
    symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/local/bin/npm'));
  });
}
