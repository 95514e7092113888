// Installs and builds the peers of the slower suites into .cache/, once.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE, cached, need, needGo, ROOT } from './cache.js';
import { mustRun } from './command.js';

export async function jaegerBinary() {
  const [go, program] = [needGo(), 'github.com/jaegertracing/jaeger/cmd/jaeger'];
  const folder = await cached('jaeger', 'v1.75.0', async (cwd) => {
    await mustRun(go, ['mod', 'init', 'peer'], { cwd });
    await mustRun(go, ['get', '-tool', `${program}@v1.75.0`], { cwd });
    await mustRun(go, ['build', '-o', 'jaeger', program], { cwd });
  });
  return join(folder, 'jaeger');
}

/** Builds the Go module in a folder of the project, and returns the program. */
export async function goProgram(folder) {
  const output = join(CACHE, folder.replaceAll('/', '-'));
  await mustRun(needGo(), ['build', '-o', output, '.'], { cwd: join(ROOT, folder) });
  return output;
}

/** A Python that has the packages of the interop suite. */
export async function python() {
  const system = need('python3', 'Install Python 3.10 or later, with venv.');
  const requirements = join(ROOT, 'test/interop/apps/python/requirements.txt');
  const folder = await cached('python', readFileSync(requirements, 'utf8'), async (venv) => {
    await mustRun(system, ['-m', 'venv', venv]);
    await mustRun(join(venv, 'bin/pip'), ['install', '--quiet', '-r', requirements]);
  });
  return join(folder, 'bin/python');
}

/** A copy of a folder of test/interop/apps with its packages, which the bridge itself does not need. */
async function installedApp(name, cacheName) {
  const source = join(ROOT, 'test/interop/apps', name);
  const folder = await cached(cacheName, readFileSync(join(source, 'package.json'), 'utf8'), async (cwd) => {
    cpSync(source, cwd, { recursive: true });
    await mustRun('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd });
  });
  cpSync(source, folder, { recursive: true });
  return folder;
}

export const nodeApps = () => installedApp('node', 'node-apps');
export const betterAuth = () => installedApp('better-auth', 'better-auth');
