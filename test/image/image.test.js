// The Dockerfile, built on a stand-in for its base, and started as an engine would start it.
import { mkdtempSync, readFileSync, readlinkSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { clientOf, configWith, eventually, scratchFolder } from '../support/bridge.js';
import { endpointsOf, ROOT } from '../support/command.js';
import { lostUpdate, otlp } from '../support/notation.js';
import { buildImage } from './buildah.js';

const folder = mkdtempSync(join(tmpdir(), 'raceway-image-'));
let image;
beforeAll(async () => void (image = await buildImage(folder)));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** A chroot has this machine's network, so the image's 0.0.0.0 and its fixed ports are replaced. */
const ON_LOOPBACK = [
  '--env=RACEWAY_BRIDGE_HOST=127.0.0.1',
  ...['GRPC', 'HTTP', 'API', 'PROMETHEUS'].map((name) => `--env=RACEWAY_BRIDGE_${name}_PORT=0`),
];

async function startImage(args = [], flags = []) {
  const container = image.launch([...image.entrypoint, ...args], [...ON_LOOPBACK, ...flags]);
  onTestFinished(() => container.stop('SIGKILL'));
  return Object.assign(container, clientOf(await endpointsOf(container, 120_000)));
}

it('finds a race as user 1000, ends cleanly on SIGTERM, and still has the race after a restart', async () => {
  const bridge = await startImage();
  expect(readFileSync(`/proc/${bridge.pid()}/status`, 'utf8')).toMatch(/^Uid:(\t1000){4}\nGid:(\t1000){4}$/m);
  expect(readlinkSync(`/proc/${bridge.pid()}/exe`)).toMatch(/\/usr\/local\/bin\/node$/);

  await bridge.send(otlp(...lostUpdate()));
  await eventually(async () => expect(await bridge.races()).toMatchObject([{ type: 'lost-update', count: 1 }]));
  expect(await (await fetch(bridge.endpoints.api)).text()).toContain('main.js');
  expect(statSync(`/proc/${bridge.pid()}/root/data/store.db`).uid).toBe(1000);
  expect((await bridge.stop()).code).toBe(0);

  expect(await (await startImage()).races()).toMatchObject([{ type: 'lost-update', count: 1 }]);
});

it("reads a config that is mounted where a Collector's image has it", async () => {
  const file = join(scratchFolder(), 'config.yaml');
  writeFileSync(file, configWith({ processors: {}, exporters: { debug: {} } }));
  const bridge = await startImage([], [`--volume=${file}:/etc/otelcol-contrib/config.yaml:ro`]);
  expect(bridge.stderr).toContain('/etc/otelcol-contrib/config.yaml');
  await bridge.send(otlp(...lostUpdate()));
  await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans', 'debug')).toBe(2));
});

it('starts with the command of deploy/compose.yaml', async () => {
  const { command } = parse(readFileSync(join(ROOT, 'deploy/compose.yaml'), 'utf8')).services.bridge;
  const bridge = await startImage(command);
  expect((await fetch(`${bridge.endpoints.api}/ready`)).status).toBe(200);
});

it('holds all that the package ships but its docs, and no compiler', async () => {
  const list = async (path) => (await image.launch(['ls', path]).exited).stdout.trim().split('\n');
  const { files } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const shipped = files.filter((name) => name !== 'docs' && !name.startsWith('!'));
  expect(await list('/app')).toEqual([...shipped, 'node_modules', 'package.json'].sort());
  expect(await list('/app/node_modules')).toContain('zod');
  expect(await list('/app/node_modules')).not.toContain('typescript');
});
