// The two packages as a user gets them: packed in a copy of the sources that has nothing installed or built.
import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { cached, ROOT } from './cache.js';
import { mustRun } from './processes.js';

const SOURCES = 'src scripts proto config python docs LICENSE package.json package-lock.json tsconfig.json'.split(' ');

export const filesBeneath = (path) =>
  statSync(path).isDirectory() ? readdirSync(path).flatMap((name) => filesBeneath(join(path, name))) : [path];

export async function tarballs() {
  const hash = createHash('sha256');
  for (const file of SOURCES.flatMap((name) => filesBeneath(join(ROOT, name))))
    if (!file.includes('__pycache__')) hash.update(file).update(readFileSync(file));
  const folder = await cached('packed', hash.digest('hex'), async (cwd) => {
    for (const name of SOURCES) cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
    await mustRun('npm', ['pack'], { cwd });
    await mustRun('npm', ['run', 'pack:sdk'], { cwd });
  });
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  return {
    main: join(folder, `raceway-bridge-${version}.tgz`),
    sdk: join(folder, `raceway-bridge-sdk-${version}.tgz`),
  };
}

/** With scripts, as a user would, and with no compiler for them to find. */
export const install = (cwd, ...packages) =>
  mustRun('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], {
    cwd,
    env: { CC: 'false', CXX: 'false' },
  });
