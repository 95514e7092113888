import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { grpcBackend, httpBackend } from '../../support/backends.js';
import { eventually, QUICK_RETRY, startBridge } from '../../support/bridge.js';
import { otlp, span } from '../../support/notation.js';

const named = (name, bytes = 0) => otlp(span(name, 0, 1).with({ filler: 'x'.repeat(bytes) }));
const to = (backend, keys) => ({ endpoint: backend.url, ...QUICK_RETRY, ...keys });
const forwarding = (backend, more) => ({ processors: {}, exporters: { otlp_http: to(backend) }, ...more });
const namesAt = (backend) => backend.spans.map(({ name }) => name).sort();
const arrive = (backend, names) => eventually(() => expect(namesAt(backend)).toEqual(names));
const refusing = (status) => httpBackend({ answer: ({ body }) => (body.includes('poison') ? { status } : undefined) });
const recover = (backend) => void (backend.answer = () => undefined);
const JOINING = { batch: { timeout: '1h', send_batch_size: 4 } };
const MIXED = ['good 1', 'poison', 'good 2', 'good 3'];
const GOOD = MIXED.filter((name) => name !== 'poison');

describe('bad data holds back no good data', () => {
  it('when one batch after another always gets 504', async () => {
    const backend = await refusing(504);
    const bridge = await startBridge(forwarding(backend));
    for (let count = 0; count < 12; count++) {
      await bridge.send(named(`poison ${count}.`));
      await eventually(() => expect(backend.requests.some(({ body }) => body.includes(`n ${count}.`))).toBe(true));
    }
    await bridge.send(named('good'));
    await arrive(backend, ['good']);
    recover(backend);
    await eventually(() => expect(backend.spans).toHaveLength(13));
  });

  it.each([
    [504, 0, 'batch'],
    [400, 1, 'batch'],
    [500, 1, 'batch'],
    [504, 0, 'assembly'],
    [400, 1, 'assembly'],
  ])('when a request that gets %i is joined to others (%i given up, by %s)', async (status, lost, by) => {
    const backend = await refusing(status);
    const bridge = await startBridge(forwarding(backend, { processors: by === 'batch' ? JOINING : undefined }));
    if (by === 'batch') for (const name of MIXED) await bridge.send(named(name));
    else await bridge.send(otlp(...MIXED.map((name) => span(name, 0, 1))));
    await arrive(backend, GOOD);
    await eventually(async () => expect(await bridge.metric('otelcol_exporter_send_failed_spans')).toBe(lost));
  });

  it('when gRPC finds one span invalid', async () => {
    const backend = await grpcBackend({ answer: ({ body }) => (body.includes('poison') ? { code: 3 } : undefined) });
    const bridge = await startBridge({ exporters: { otlp: { endpoint: backend.endpoint, tls: { insecure: true } } } });
    await bridge.send(otlp(...MIXED.map((name) => span(name, 0, 1))));
    await arrive(backend, GOOD);
  });

  it('when logs get 429', async () => {
    const throttled = { status: 429, headers: { 'retry-after': '3600' } };
    const backend = await httpBackend({ answer: ({ path }) => (path === '/v1/logs' ? throttled : undefined) });
    const pipelines = { logs: { receivers: ['otlp'], exporters: ['otlp_http'] } };
    const bridge = await startBridge(forwarding(backend, { pipelines }));
    const log = () => bridge.post({ resourceLogs: [{ scopeLogs: [{ logRecords: [{}] }] }] }, {}, '/v1/logs');
    await log();
    await eventually(() => expect(bridge.logged()).toContain('429'));
    await log();
    await bridge.send(named('good'));
    await arrive(backend, ['good']);
    expect(backend.requests.map(({ path }) => path)).toEqual(['/v1/logs', '/v1/traces']);
  });

  it('when more than the disk budget passes a batch that keeps failing, which no other exporter gets twice', async () => {
    const [backend, other] = [await refusing(504), await httpBackend()];
    const exporters = { otlp_http: to(backend), 'otlp_http/other': to(other) };
    const extensions = { file_storage: { max_size_mib: 1 } };
    const bridge = await startBridge({ processors: {}, exporters, extensions });
    await bridge.send(named('poison'));
    for (let count = 0; count < 12; count++) await eventually(() => bridge.send(named('good', 100_000)));
    await eventually(() => expect(backend.spans).toHaveLength(12));
    recover(backend);
    for (const each of [backend, other]) await arrive(each, [...Array(12).fill('good'), 'poison']);
  });
});

describe('a cursor', () => {
  /** Stops a bridge while its first batch is still unanswered and a later one has been delivered. */
  it('never moves past a batch that is not delivered', async () => {
    const backend = await httpBackend({
      answer: ({ body }) => (body.includes('slow') ? new Promise(() => {}) : undefined),
    });
    const first = await startBridge(forwarding(backend));
    await first.send(named('slow'));
    await eventually(() => expect(backend.requests).toHaveLength(1));
    await first.send(named('quick'));
    await eventually(async () => expect(await first.metric('otelcol_exporter_sent_spans')).toBe(1));
    await first.bridge.stop({ drainMs: 1 });
    recover(backend);
    await (await startBridge(forwarding(backend), first.dataDir)).bridge.stop();
    expect(namesAt(backend)).toContain('slow');
  });

  it('leaves only the failing batch for the next start', async () => {
    const backend = await refusing(504);
    const first = await startBridge(forwarding(backend));
    await first.send(named('poison'));
    await eventually(() => expect(first.logged()).toContain('504'));
    await first.send(named('good'));
    await eventually(async () => expect(await first.metric('otelcol_exporter_sent_spans')).toBe(1));
    await first.bridge.stop();
    recover(backend);
    await (await startBridge(forwarding(backend), first.dataDir)).bridge.stop();
    expect(namesAt(backend)).toEqual(['good', 'poison']);
  });

  /** A stopped bridge whose exporter `behind` has a span to deliver that the other has delivered. */
  async function withBacklog() {
    const [behind, ahead] = [await refusing(503), await httpBackend()];
    const parts = { processors: {}, exporters: { otlp_http: to(ahead), 'otlp_http/behind': to(behind) } };
    const { bridge, dataDir, send } = await startBridge(parts);
    await send(named('poison'));
    await bridge.stop();
    recover(behind);
    const resume = async () => (await startBridge(parts, dataDir)).bridge.stop().then(() => namesAt(behind));
    return { ahead, dataDir, resume, cursor: join(dataDir, 'pipelines/traces/cursors/otlp_http%2Fbehind') };
  }

  it.each([
    ['missing', (path) => fs.rmSync(path)],
    ['damaged', (path) => fs.writeFileSync(path, 'twelve bytes')],
    [
      'missing, with the file of the slowest',
      (path) => [path, join(path, '../../slowest-cursor')].map((each) => fs.rmSync(each)),
    ],
  ])('that is %s loses no backlog', async (_, harm) => {
    const { cursor, resume } = await withBacklog();
    harm(cursor);
    expect(await resume()).toEqual(['poison']);
  });

  it('outlives a config that lacks its exporter and fails to start', async () => {
    const { ahead, dataDir, resume } = await withBacklog();
    const taken = { endpoint: new URL(ahead.url).host };
    await expect(startBridge(forwarding(ahead, { http: taken }), dataDir)).rejects.toThrow(/in use/);
    expect(await resume()).toEqual(['poison']);
  });

  it('goes with a warning once a config without its exporter has started', async () => {
    const { ahead, dataDir, cursor } = await withBacklog();
    const { logged } = await startBridge(forwarding(ahead), dataDir);
    expect(logged()).toMatch(/no longer has the exporter otlp_http\/behind, which had \d+ bytes left/);
    expect(fs.existsSync(cursor)).toBe(false);
  });
});

it('an exporter with a limit of its own drops and counts its oldest data, and stops no other', async () => {
  const [dead, healthy] = [await httpBackend({ answer: () => ({ status: 503 }) }), await httpBackend()];
  const exporters = { otlp_http: to(healthy), 'otlp_http/dead': to(dead, { sending_queue: { max_size_mib: 1 } }) };
  const bridge = await startBridge({ processors: {}, exporters, extensions: { file_storage: { max_size_mib: 3 } } });
  const names = Array.from({ length: 20 }, (_, index) => `span ${10 + index}`);
  for (const [index, name] of names.entries()) {
    await bridge.send(named(name, 200_000));
    await eventually(() => expect(healthy.spans).toHaveLength(index + 1));
  }
  const dropped = await bridge.metric('otelcol_exporter_send_failed_spans', 'dead');
  expect(dropped).toBeGreaterThanOrEqual(15);
  expect(dropped).toBeLessThan(20);
  recover(dead);
  await eventually(() => expect(namesAt(dead)).toEqual(expect.arrayContaining(names.slice(dropped))));
  expect(namesAt(dead)).not.toContain(names[0]);
});

describe('a redirect', () => {
  const redirecting = (status, location) => httpBackend({ answer: () => ({ status, headers: { location } }) });
  const withKey = (backend) => ({
    processors: {},
    exporters: { otlp_http: to(backend, { headers: { 'x-key': 'k' } }) },
  });

  it.each([
    [307, '127.0.0.1', 'k'],
    [308, 'localhost', undefined],
  ])('%i to %s is followed, with the headers only on the same host', async (status, host, key) => {
    const target = await httpBackend();
    const front = await redirecting(status, `${target.url.replace('127.0.0.1', host)}/new/traces`);
    await (await startBridge(withKey(front))).send(named('good'));
    await arrive(target, ['good']);
    expect(target.requests[0].headers['x-key']).toBe(key);
  });

  it.each([
    [307, /redirects more than 10 times/],
    [302, /answered 302, a redirect to .* that is not followed/],
  ])('%i that leads nowhere keeps the data', async (status, words) => {
    const front = await redirecting(status, '/again');
    const bridge = await startBridge(withKey(front));
    await bridge.send(named('good'));
    await eventually(() => expect(bridge.logged()).toMatch(words));
    recover(front);
    await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans')).toBe(1));
  });
});
