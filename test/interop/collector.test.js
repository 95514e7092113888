import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { httpBackend } from '../support/backends.js';
import { clientOf, eventually, freePort, scratchFolder, startBridge } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import { start } from '../support/command.js';
import { otlp, span } from '../support/notation.js';

beforeAll(collectorBinary);

async function startCollector(processors, backend) {
  const [endpoint, file] = [`127.0.0.1:${await freePort()}`, join(scratchFolder(), 'collector.yaml')];
  const traces = { receivers: ['otlp'], processors: Object.keys(processors), exporters: ['otlp_http'] };
  const config = {
    receivers: { otlp: { protocols: { http: { endpoint } } } },
    processors,
    exporters: { otlp_http: { endpoint: backend.url } },
    service: { telemetry: { metrics: { level: 'none' } }, pipelines: { traces } },
  };
  writeFileSync(file, JSON.stringify(config));
  const handle = start(await collectorBinary(), ['--config', file]);
  await eventually(() => expect(handle.stderr).toContain('Everything is ready'));
  return Object.assign(handle, clientOf({ http: `http://${endpoint}` }));
}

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
  const collector = await startCollector({ ...processors, batch: {} }, theirs);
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
