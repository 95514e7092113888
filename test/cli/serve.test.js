import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { clientOf, configWith, eventually, freePort, scratchFolder, startBridge } from '../support/bridge.js';
import { endpointsOf, ROOT, runCommand, spawnBridge, startCommand } from '../support/command.js';
import { groupNumbers, misleading, operationNumbers } from '../support/linked-numbers.js';
import { lostUpdate, otlp, span } from '../support/notation.js';

const FREE_PORTS = { RACEWAY_BRIDGE_GRPC_PORT: '0', RACEWAY_BRIDGE_HTTP_PORT: '0', RACEWAY_BRIDGE_API_PORT: '0' };

it('logs the remedy for a page that may not send, and one variable allows it', async () => {
  const env = { ...FREE_PORTS, RACEWAY_BRIDGE_ALLOWED_ORIGINS: 'http://a.test:5173/, http://b.test' };
  const bridge = startCommand([], { cwd: scratchFolder(), env });
  const { http } = await endpointsOf(bridge);
  const allowed = [];
  for (const origin of ['http://a.test:5173', 'http://b.test', 'http://c.test']) {
    const headers = { origin, 'access-control-request-method': 'POST' };
    allowed.push((await fetch(`${http}/v1/traces`, { method: 'OPTIONS', headers })).ok);
  }
  expect(allowed).toEqual([true, true, false]);
  expect((await bridge.stop()).stderr.match(/RACEWAY_BRIDGE_ALLOWED_ORIGINS=[^,]*/g)).toEqual([
    'RACEWAY_BRIDGE_ALLOWED_ORIGINS=http://c.test',
  ]);
});

it('runs without a file, logs a few lines of JSON, and on SIGTERM drains and exits 0', async () => {
  const [backend, cwd] = [await httpBackend(), scratchFolder()];
  const bridge = startCommand([], { cwd, env: { ...FREE_PORTS, RACEWAY_BRIDGE_FORWARD: backend.url } });
  await clientOf(await endpointsOf(bridge)).send(otlp(...lostUpdate()));
  const { code, stderr, stdout } = await bridge.stop();
  expect([code, stdout, backend.spans.length, existsSync(join(cwd, 'raceway-bridge-data/store.db'))]).toEqual([
    0,
    '',
    2,
    true,
  ]);
  expect(
    stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg),
  ).toEqual([expect.stringMatching(/is ready/), expect.stringMatching(/^Race /), 'Stopped']);
});

it.each(['http', 'grpc'])('says in one line that the %s port is taken', async (protocol) => {
  const endpoint = (await httpBackend()).url.replace('http://127.0.0.1', 'localhost');
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'bridge.yaml'), configWith({ [protocol]: { endpoint } }));
  expect(await runCommand(['--config', 'bridge.yaml'], { cwd })).toMatchObject({
    code: 2,
    stderr: `${endpoint} is already in use. Stop what listens there, or change receivers.otlp.protocols.${protocol}.endpoint.\n`,
  });
});

it('reloads on SIGHUP without losing what waits, and keeps the old config if the new one is bad', async () => {
  const [backend, taken] = [await httpBackend(), (await httpBackend()).url.replace('http://', '')];
  const ports = {
    http: { endpoint: `127.0.0.1:${await freePort()}` },
    api: { endpoint: `127.0.0.1:${await freePort()}` },
  };
  const bridge = await spawnBridge({ ...ports, processors: { raceway: { wait: '1h' } } });
  const reload = async (text, outcome) => {
    writeFileSync(bridge.file, text);
    bridge.child.kill('SIGHUP');
    await eventually(() => expect(bridge.stderr).toMatch(outcome));
    await eventually(() => bridge.send(otlp(span('a', 0, 1))));
  };
  await reload('receivers: [', /old one keeps running.*bridge.yaml:1/);
  await reload(configWith({ ...ports, grpc: { endpoint: taken } }), /old one keeps running.*already in use/);
  await reload(configWith({ ...ports, exporters: { store: {}, otlp_http: { endpoint: backend.url } } }), /Reloaded/);
  await eventually(() => expect(backend.spans.length).toBeGreaterThan(0));
  await eventually(() => bridge.stored(3));
  expect(await bridge.metric('otelcol_receiver_accepted_spans')).toBe(3);
});

it("runs a Collector's config unchanged", async () => {
  const [backend, QUEUE_DIR] = [await httpBackend(), join(scratchFolder(), 'queue')];
  const bridge = startCommand([`--config=${join(ROOT, 'test/fixtures/collector.yaml')}`], {
    env: { BACKEND: backend.url, TOKEN: 'token', QUEUE_DIR },
  });
  const endpoints = await endpointsOf(bridge);
  await clientOf(endpoints).send(otlp(span('a', 0, 1)));
  await eventually(() => expect(backend.requests).toMatchObject([{ headers: { authorization: 'Bearer token' } }]));
  expect(await clientOf({ api: endpoints.metrics }).metric('otelcol_receiver_accepted_spans')).toBe(1);
  expect([(await fetch(endpoints.health)).status, existsSync(join(QUEUE_DIR, 'lock'))]).toEqual([200, true]);
});

it('validate exits 0, or 2 with the error', async () => {
  const cwd = scratchFolder();
  const valid = readFileSync(join(ROOT, 'config/default.yaml'), 'utf8');
  writeFileSync(join(cwd, 'bad.yaml'), valid.replace('retention', 'retension'));
  expect(await runCommand(['validate', '--config', join(ROOT, 'config/default.yaml')])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/is valid/),
  });
  expect(await runCommand(['validate', '--config', 'bad.yaml'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^bad.yaml:\d+: exporters.store.retension/),
  });
});

it('suggests the command that was meant', async () => {
  expect(await runCommand(['analize'])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/Did you mean.*analyze/),
  });
});

it('demo explores a shop, proves its lost update at its line, serves its link, and fills every view', async () => {
  const ports = { api: await freePort(), http: await freePort() };
  const demo = startCommand(['demo'], {
    env: { RACEWAY_BRIDGE_API_PORT: ports.api, RACEWAY_BRIDGE_HTTP_PORT: ports.http },
  });
  await eventually(() => expect(demo.stdout).toContain('Ctrl-C'), 60_000);
  const { endpoints } = await clientOf({ api: `http://localhost:${ports.api}` }).api('/api/settings');
  expect(endpoints.http).toBe(`http://127.0.0.1:${ports.http}`);
  expect(demo.stdout.replace(/\s+/g, ' ')).toMatch(
    /CRITICAL lost-update on shop.db.products.*in turn leave products.stock = 92. At once they left 9[3-9].*shop.ts:\d+ <- lost.*Fix:.*Proven: 1 race.*Not reproduced: 1 trial/,
  );
  expect((await fetch(/http:\/\/localhost:\d+\/\S*races\/\w+/.exec(demo.stdout)[0])).status).toBe(200);
  const [page] = /http:\/\/localhost:\d+/.exec(demo.stdout);
  const { api } = clientOf({ api: page });
  const lists = {
    'predictions?risk=high': 'predictions',
    'traces?error=true': 'traces',
    'traces/groups?group_by=plan.tier&sum=order_value&attribute=plan.tier=free': 'groups',
    'distributed/edges': 'edges',
    operations: 'operations',
    breakpoints: 'breakpoints',
    'snapshots?environment=production': 'snapshots',
    'races?environment=staging&version=1.5.0': 'races',
    instrumentation: 'flaws',
  };
  for (const [path, list] of Object.entries(lists))
    await eventually(async () => expect((await api(`/api/${path}`))[list], path).not.toEqual([]));
  const isSlow = ({ anomalies }) => anomalies > 0;
  await eventually(async () => expect((await api('/api/operations')).operations.some(isSlow)).toBe(true), 30_000);

  // The demo's numbers keep growing, so their links are followed in a copy of its traces.
  const { traces } = await api('/api/traces?page_size=1000');
  const download = async ({ otel_trace_id: id }) => (await fetch(`${page}/api/traces/${id}/download`)).json();
  const resourceSpans = [];
  for (const trace of traces) resourceSpans.push(...(await download(trace)).resourceSpans);
  expect((await demo.stop('SIGINT')).code).toBe(0);
  const copy = await startBridge();
  await copy.send({ resourceSpans });
  await copy.stored(resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans)).length);
  const numbers = await operationNumbers(copy);
  for (const key of ['plan.tier', 'service.name', 'http.response.status_code', 'process.command_args'])
    numbers.push(...(await groupNumbers(copy, `?group_by=${key}`)));
  expect(new Set(numbers.map(({ figure }) => figure))).toEqual(new Set(['count', 'errors', 'anomalies']));
  expect(misleading(numbers)).toEqual([]);
});
