// Compiles src/ into dist/. With --if-stale, it first installs what is missing, and builds only if something changed.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const STAMP = '.cache/built';
const INSTALL_FLAGS = [
  // No dependency needs its script, and this package's own would start this file again.
  '--ignore-scripts',
  // The npm that runs this file passes its own flags on, such as those of `npm pack --dry-run`.
  ...['--include=dev', '--include=optional', '--dry-run=false', '--global=false'],
  // Two dependencies of the Kafka client warn that they ask for Node 22, and work on 20.
  ...['--no-audit', '--no-fund', '--loglevel=error'],
];

function run(command, args, options) {
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

function changedAt(path) {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  return Math.max(stats.mtimeMs, ...fs.readdirSync(path).map((name) => changedAt(join(path, name))));
}

function isInstalled() {
  const { dependencies, devDependencies, optionalDependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
  const { packages } = JSON.parse(fs.readFileSync('package-lock.json', 'utf8'));
  return Object.keys({ ...dependencies, ...devDependencies, ...optionalDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    return (
      fs.existsSync(manifest) &&
      JSON.parse(fs.readFileSync(manifest, 'utf8')).version === packages[`node_modules/${name}`].version
    );
  });
}

function isBuilt() {
  return (
    fs.existsSync('dist/cli/main.js') &&
    changedAt(STAMP) >= Math.max(...['src', 'tsconfig.json', 'scripts/build.js'].map(changedAt))
  );
}

function build() {
  fs.rmSync('dist', { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  // The SDK comes first, since the demo is checked against its declarations.
  run(process.execPath, [tsc, '--project', 'src/sdk']);
  fs.writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
  run(process.execPath, [tsc]);
  const esbuild = createRequire(import.meta.url)('esbuild');
  // The first query waits for its worker, which starts sooner from one file than from 250.
  esbuild.buildSync({
    entryPoints: ['dist/api/query-worker.js'],
    // This one finds files by its own place.
    external: ['./dist/core/otlp/protos.js'],
    ...{ outdir: 'dist/api', allowOverwrite: true, bundle: true, splitting: true },
    ...{ format: 'esm', platform: 'node', packages: 'external' },
  });
  esbuild.buildSync({
    entryPoints: ['main.tsx', 'style.css', 'index.html', 'icon.svg'].map((file) => `src/web/${file}`),
    loader: { '.html': 'copy', '.svg': 'copy' },
    ...{ outdir: 'dist/web', bundle: true, minify: true, format: 'esm', target: 'es2023' },
  });
  fs.chmodSync('dist/cli/main.js', 0o755);
  fs.mkdirSync('.cache', { recursive: true });
  fs.writeFileSync(STAMP, '');
}

if (!process.argv.includes('--if-stale')) build();
else {
  if (!isInstalled()) {
    console.error('Installing dependencies.');
    run('npm', ['ci', ...INSTALL_FLAGS], { shell: process.platform === 'win32' });
  }
  if (!isBuilt()) build();
}
