// In a fleet too, a trace or a visit that ends its worker costs only its own verdict.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { protobufOf } from '../support/analysis.js';
import { eventually } from '../support/bridge.js';
import { spawnBridge } from '../support/command.js';
import { analyserConfig } from '../support/fleet.js';
import { startKafka } from '../support/kafka.js';
import { lostUpdate, otlp, request, span, write } from '../support/notation.js';
import { FAULTY_WORKERS as env } from '../support/poison.js';

let kafka;
beforeAll(async () => void (kafka = await startKafka()));
afterAll(() => kafka?.stop());

const record = (root) => ({ partition: 0, key: Buffer.from('trace'), value: protobufOf(otlp(root)) });
const processors = { raceway: { wait: '300ms', analysis_timeout: '2s' } };

it('stores every span, and finds a race across traces and visits that throw, hang, exhaust or crash', async () => {
  const topic = await kafka.topic(1);
  const [first, second] = lostUpdate();
  const traces = ['throws', 'hangs', 'hoards', 'crashes'].map((fault) => span(fault, 0, 1).on(`${fault}-in-analysis`));
  const visits = ['throws', 'hangs'].map((fault) => request(0, 9, write(1, 'n', 1)).on(`${fault}-in-match`));
  await kafka.produce(topic, [first, ...traces, ...visits, second].map(record));

  const config = analyserConfig(kafka, topic, { processors });
  const crashed = await spawnBridge(config, { env });
  expect(await crashed.exited).toMatchObject({ signal: 'SIGKILL' });
  const analyser = await spawnBridge(config, { folder: crashed.folder, env });
  await eventually(
    async () => expect(await analyser.races()).toMatchObject([{ type: 'lost-update', count: 1 }]),
    90_000,
  );
  await analyser.stored(8);
  expect(await analyser.metric('raceway_bridge_traces_unanalysed_total')).toBe(5);
  await eventually(async () => expect(await kafka.uncommitted(`${topic}-group`, topic)).toBe(0));
});
