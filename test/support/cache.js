import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withLock } from './ports.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CACHE = resolve(ROOT, process.env.TEST_CACHE_DIR || '.cache');

/** Throws unless `program` is on the PATH, saying how to get it. */
export function need(program, how) {
  const { stdout } = spawnSync('sh', ['-c', 'command -v "$0"', program], {
    encoding: 'utf8',
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  if (!stdout.trim()) throw new Error(`This suite needs ${program}, which is not on the PATH. ${how}`);
  return stdout.trim();
}

export const needGo = () => need('go', 'Install Go 1.26 or later.');

/**
 * Runs `make(folder)` unless it has already succeeded for this `recipe`. Returns the folder. If another process is
 * making the same folder, this waits for it.
 */
export async function cached(name, recipe, make) {
  const folder = join(CACHE, name);
  const stamp = `${folder}.recipe`;
  const isMade = () => existsSync(folder) && existsSync(stamp) && readFileSync(stamp, 'utf8') === recipe;
  if (isMade()) return folder;

  mkdirSync(CACHE, { recursive: true });
  await withLock(join(realpathSync(CACHE), name), async () => {
    if (isMade()) return;
    console.log(`Preparing ${name}, which takes a while the first time.`);
    // The stamp goes too, or a build that fails would leave it beside an empty folder.
    for (const path of [stamp, folder]) rmSync(path, { recursive: true, force: true });
    mkdirSync(folder);
    await make(folder);
    writeFileSync(stamp, recipe);
  });
  return folder;
}
