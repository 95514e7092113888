import { beforeAll, expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { eventually, startBridge } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import { otlp, span } from '../support/notation.js';
import { startCollector } from '../support/run-collector.js';

let binary;
beforeAll(async () => void (binary = await collectorBinary()));

it.each([
  [{ sampling_percentage: 5 }, 250],
  [{ sampling_percentage: 33.3, hash_salt: 'pépper' }, 1665],
])('samples the same traces as the Collector with %j', async (probabilistic, about) => {
  const processors = {
    tail_sampling: { decision_wait: '1s', policies: [{ name: 'some', type: 'probabilistic', probabilistic }] },
  };
  const [ours, theirs] = [await httpBackend(), await httpBackend()];
  const bridge = await startBridge({ processors, exporters: { otlp_http: { endpoint: ours.url } } });
  // Without a batch, the Collector queues each trace by itself and drops those past the thousandth.
  const collector = await startCollector(binary, {
    processors: { ...processors, batch: {} },
    exporters: { otlp_http: { endpoint: theirs.url } },
  });
  const traces = otlp(...Array.from({ length: 5000 }, () => span('work', 0, 1)));
  await bridge.send(traces);
  expect((await collector.post(traces)).status).toBe(200);
  await bridge.bridge.stop();
  await eventually(() => expect(theirs.spans.length).toBeGreaterThanOrEqual(ours.spans.length));
  await collector.stop();

  const idsIn = ({ spans }) => spans.map(({ traceId }) => traceId).sort();
  expect(idsIn(ours)).toEqual(idsIn(theirs));
  expect(Math.abs(ours.spans.length - about)).toBeLessThan(about / 4);
});
