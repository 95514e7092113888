import { beforeAll, describe, expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { eventually, QUICK_RETRY, startBridge } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import { otlp, span } from '../support/notation.js';
import { startCollector } from '../support/run-collector.js';

let binary;
beforeAll(async () => void (binary = await collectorBinary()), 900_000);

describe.each([
  ['the Collector', (exporters) => startCollector(binary, { exporters })],
  ['the bridge', (exporters) => startBridge({ exporters })],
])('%s delivers the good spans', (_, start) => {
  async function sendTo(endpoint, names) {
    const peer = await start({ otlp_http: { endpoint, ...QUICK_RETRY } });
    await Promise.all(names.map((name) => peer.post(otlp(span(name, 0, 1)))));
  }

  it.each([400, 504])('beside a request that always gets %i', async (status) => {
    const backend = await httpBackend({ answer: ({ body }) => (body.includes('poison') ? { status } : undefined) });
    await sendTo(backend.url, ['good', 'poison', 'good']);
    await eventually(() => expect(backend.spans).toHaveLength(2));
  });

  it.each([307, 308])('through a %i', async (status) => {
    const target = await httpBackend();
    const front = await httpBackend({ answer: () => ({ status, headers: { location: `${target.url}/v1/traces` } }) });
    await sendTo(front.url, ['good']);
    await eventually(() => expect(target.spans).toHaveLength(1));
  });
});
