// Packs the SDK alone as raceway-bridge-sdk, from the files that the build made for the main package.
// Arguments go to `npm pack`.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const built = join(root, 'dist/cjs');
const main = JSON.parse(fs.readFileSync(join(root, 'package.json'), 'utf8'));

/** It would bring in a gRPC client, which few need. */
const GRPC = '@opentelemetry/exporter-trace-otlp-grpc';

const code = fs
  .readdirSync(built, { recursive: true })
  .filter((file) => file.endsWith('.js'))
  .map((file) => fs.readFileSync(join(built, file), 'utf8'))
  .join();
// OpenTelemetry's packages are there for the SDK alone, which loads some of them by a computed name.
const isNeeded = ([name]) => name !== GRPC && (name.startsWith('@opentelemetry/') || code.includes(`require("${name}`));

const manifest = {
  name: `${main.name}-sdk`,
  version: main.version,
  description: "raceway-bridge's Node SDK alone: tracing, declared accesses and snapshots, with no native module",
  license: main.license,
  engines: main.engines,
  type: 'commonjs',
  main: 'sdk/index.js',
  types: 'sdk/index.d.ts',
  exports: {
    '.': { types: './sdk/index.d.ts', default: './sdk/index.js' },
    './register': './sdk/register.js',
    './package.json': './package.json',
  },
  dependencies: Object.fromEntries(Object.entries(main.dependencies).filter(isNeeded)),
  peerDependencies: { [GRPC]: main.dependencies[GRPC] },
  peerDependenciesMeta: { [GRPC]: { optional: true } },
};

const folder = fs.mkdtempSync(join(tmpdir(), 'raceway-sdk-'));
try {
  fs.cpSync(built, folder, { recursive: true });
  fs.copyFileSync(join(root, 'LICENSE'), join(folder, 'LICENSE'));
  fs.copyFileSync(join(root, 'docs/sdk.md'), join(folder, 'README.md'));
  fs.writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, undefined, 2)}\n`);
  const options = { stdio: 'inherit', shell: process.platform === 'win32' };
  process.exitCode = spawnSync('npm', ['pack', folder, ...process.argv.slice(2)], options).status ?? 1;
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
