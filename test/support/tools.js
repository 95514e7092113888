// Installs and builds the peers of the live suites into the cache, once.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, need, ROOT } from './cache.js';
import { copyModule, goIn, QUICK_BUILD } from './go.js';
import { mustRun } from './processes.js';

/** Jaeger never calls the typed API of its Elasticsearch client, which is over a third of the packages to compile. */
async function withoutTypedElasticsearch(go, cwd) {
  const module = 'github.com/elastic/go-elasticsearch/v9';
  const copy = join(cwd, 'elasticsearch');
  await copyModule(go, module, copy, (path) => !path.endsWith('/typedapi'));
  mkdirSync(join(copy, 'typedapi'));
  const empty = ['package typedapi', 'type MethodAPI struct{}', 'func NewMethodAPI(any) *MethodAPI { return nil }'];
  writeFileSync(join(copy, 'typedapi/empty.go'), empty.join('\n'));
  await go('mod', 'edit', `-replace=${module}=./elasticsearch`);
}

export async function jaegerBinary() {
  const program = 'github.com/jaegertracing/jaeger/cmd/jaeger';
  const folder = await cached('jaeger', 'v1.75.0', async (cwd) => {
    const go = goIn(cwd);
    await go('mod', 'init', 'peer');
    await go('get', '-tool', `${program}@v1.75.0`);
    await withoutTypedElasticsearch(go, cwd);
    await go('build', ...QUICK_BUILD, '-o', 'jaeger', program);
  });
  return join(folder, 'jaeger');
}

/** Builds the Go module in a folder of the project, and returns the program. */
export async function goProgram(path) {
  const source = join(ROOT, path);
  const files = readdirSync(source).filter((name) => /\.(go|mod|sum)$/.test(name));
  const recipe = files.map((name) => readFileSync(join(source, name), 'utf8')).join();
  const build = (folder) => goIn(source)('build', ...QUICK_BUILD, '-o', join(folder, 'program'), '.');
  return join(await cached(path.replaceAll('/', '-'), recipe, build), 'program');
}

/** The folder with Kafka's jars. */
export function kafkaJars() {
  const pom = join(ROOT, 'test/cluster/peers/pom.xml');
  return cached('kafka', readFileSync(pom, 'utf8'), (folder) => {
    const goal = ['dependency:copy-dependencies', `-DoutputDirectory=${folder}`];
    return mustRun(need('mvn', "Install Debian's maven package."), ['--batch-mode', '--quiet', '-f', pom, ...goal]);
  });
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
