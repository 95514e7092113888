import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { withListener } from '../../../src/cli/prove/listener.js';
import { Batch, SpanLog } from '../../../src/cli/prove/span-log.js';
import { spansOf } from '../../support/analysis.js';
import { freePort } from '../../support/bridge.js';
import { otlp, request } from '../../support/notation.js';
import { serve } from './servers.js';

const span = (name, traceId, ms) => {
  const time = `${ms}000000`;
  return { name, traceId, spanId: '1'.repeat(16), kind: 2, startTimeUnixNano: time, endTimeUnixNano: time };
};

it("tells a burst's spans from others by its traceparent, or else by time", async () => {
  const [log, port] = [new SpanLog(20_000), await freePort()];
  const named = Object.assign(new Batch(), { from: 1000, to: 2000 });
  const unnamed = Object.assign(new Batch(), { from: 3000, to: 4000 });
  const { headers } = named.traced({ headers: [['Traceparent', 'of the browser']] });
  unnamed.traced({ headers: [] });
  expect(headers).toEqual([['traceparent', expect.stringContaining(named.traceIds[0])]]);

  const spans = [
    span('request', named.traceIds[0], 1500),
    span('background job', 'a'.repeat(32), 1500),
    span('reset', 'b'.repeat(32), 2500),
    span('request without the header', 'c'.repeat(32), 3500),
  ];
  const found = await withListener(port, 'http/json', log.add, async () => {
    const body = JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans }] }] });
    const headers = { 'content-type': 'application/json' };
    await fetch(`http://127.0.0.1:${port}/v1/traces`, { method: 'POST', headers, body });
    return log.of([named, unnamed]);
  });
  expect(found.map(({ name }) => name)).toEqual(['request', 'request without the header']);
});

it("waits for the request's own span when a service that it called exports first", async () => {
  const [log, batch] = [new SpanLog(20_000), new Batch()];
  const [, traceId, parentId] = batch.traced({ headers: [] }).headers[0][1].split('-');
  const [called, own] = ['f'.repeat(16), parentId].map(
    (id) => spansOf(otlp(request(0, 1).as({ traceId, parentId: id })))[0],
  );
  log.add([called]);
  const found = log.of([Object.assign(batch, { to: 0 })]);
  await sleep(10);
  log.add([own]);
  expect(await found).toEqual([called, own]);
});

it('names --listen when its port is taken', async () => {
  const { port } = new URL(await serve(() => 200));
  await expect(withListener(port, 'http/json', undefined, undefined)).rejects.toThrow(
    /already in use.*change --listen\.$/,
  );
});
