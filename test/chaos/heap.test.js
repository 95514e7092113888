// With a heap of 96 MiB, a bridge refuses a request or survives it, and delivers all that it has acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { scanRequest } from '../../src/core/otlp/scan.js';
import { protobufOf } from '../support/analysis.js';
import { serve } from '../support/backends.js';
import { ANY_PORT, eventually } from '../support/bridge.js';
import { spawnBridge } from '../support/command.js';
import { lostUpdate, otlp } from '../support/notation.js';
import { EXTREMES, POISONS } from '../support/poison.js';

const env = { NODE_OPTIONS: '--max-old-space-size=96' };
const LIMITED = { memory_limiter: { limit_mib: 48 } };

async function check(requests, { limiter, mayRefuse }) {
  let forwarded = 0;
  const endpoint = await serve((_request, body, response) => {
    forwarded += scanRequest(body).spans.length;
    response.end();
  });
  const processors = { ...limiter, pii: {}, raceway: { wait: '500ms' } };
  const bridge = await spawnBridge({ processors, exporters: { store: {}, otlp_http: { endpoint } } }, { env });
  let acknowledged = 0;
  for (const request of [...requests, otlp(...lostUpdate('afterwards'))]) {
    const body = Buffer.isBuffer(request) ? request : protobufOf(request);
    let status;
    while ((status = (await bridge.post(body)).status) === 503) await sleep(100);
    expect(mayRefuse ? [200, 413] : [200]).toContain(status);
    if (status === 200) acknowledged += scanRequest(body).spans.length;
  }
  await eventually(
    async () => expect([forwarded, (await bridge.api('/status')).spans_stored]).toEqual([acknowledged, acknowledged]),
    200_000,
  );
  expect((await bridge.races()).map(({ variable }) => variable)).toContain('afterwards');
  expect((await bridge.stop()).code).toBe(0);
}

it.each(Object.keys(POISONS))('delivers %s', (name) => check(POISONS[name](), { limiter: LIMITED }));

it.each(Object.keys(EXTREMES))('without a memory limiter, refuses or delivers %s', (name) =>
  check(EXTREMES[name](), { mayRefuse: true }),
);

it('refuses or survives JSON of many small values, on both receivers', async () => {
  const bridge = await spawnBridge({ receivers: { raceway: { endpoint: ANY_PORT } } }, { env });
  const many = (count) => `[${'{},'.repeat(count)}{}]`;
  const statuses = [];
  for (const count of [190_000, 700_000, 20_000_000]) {
    const spans = await bridge.post(`{"resourceSpans":[{"scopeSpans":[{"spans":${many(count)}}]}]}`);
    const [headers, body] = [{ 'content-type': 'application/json' }, `{"events":${many(count)}}`];
    const events = await fetch(`${bridge.endpoints.raceway}/events`, { method: 'POST', headers, body });
    statuses.push(spans.status, events.status);
  }
  expect(statuses.filter((status) => status !== 200 && status !== 413)).toEqual([]);
  await bridge.send(otlp(...lostUpdate()));
  await bridge.stored(2);
});
