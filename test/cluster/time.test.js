// Verdicts follow the time of the records, however late or often they are read.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { protobufOf } from '../support/analysis.js';
import { httpBackend } from '../support/backends.js';
import { eventually, startBridge, storeKeys } from '../support/bridge.js';
import { startPostgres } from '../support/databases.js';
import { analyserConfig } from '../support/fleet.js';
import { startKafka } from '../support/kafka.js';
import { flatten, lostUpdate, otlp, read, request, span, toOtlp, write } from '../support/notation.js';

let [kafka, postgres] = [];
beforeAll(async () => void ([kafka, postgres] = [await startKafka(), await startPostgres()]));
afterAll(() => Promise.all([kafka?.stop(), postgres?.stop()]));

const AN_HOUR_AGO = Date.now() - 3_600_000;
const record = (partition, seconds, json) => ({
  partition,
  key: Buffer.from('trace'),
  timestamp: BigInt(AN_HOUR_AGO + seconds * 1000),
  value: protobufOf(json),
});
const countsIn = async (bridge) =>
  Object.fromEntries((await bridge.races()).map(({ pattern, count }) => [pattern, count]));
const finished = (group, topic) => eventually(async () => expect(await kafka.uncommitted(group, topic)).toBe(0));

it('judges an hour-old backlog as it would have when it was fresh, and a replay adds nothing', async () => {
  const topic = await kafka.topic(2);
  const near = lostUpdate('near');
  const [root, ...branches] = flatten(
    request(0, 99, span('a', 1, 50, write(10, 'branches', 1)), span('b', 2, 60, write(20, 'branches', 2))),
  );
  await kafka.produce(topic, [
    ...[record(0, 0, otlp(near[0])), record(0, 1, toOtlp([branches[0]]))],
    ...[record(0, 5, toOtlp([branches[1], root])), record(1, 100, otlp(near[1]))],
    ...[record(0, 100, otlp(span('later', 0, 1))), record(1, 900, otlp(span('much later', 0, 1)))],
  ]);

  const parts = { processors: { raceway: {} }, exporters: { store: storeKeys(postgres.url) } };
  for (const group of ['first', 'again']) {
    const analyser = await startBridge(analyserConfig(kafka, topic, { ...parts, kafka: { group_id: group } }));
    await eventually(async () => expect(await analyser.metric('raceway_bridge_races_total')).toBe(2));
    await finished(group, topic);
    await eventually(async () => expect(await analyser.metric('otelcol_exporter_queue_size')).toBe(0));
    await analyser.stored(7);
    expect(await countsIn(analyser)).toEqual({ near: 1, branches: 1 });
    expect(await analyser.metric('raceway_bridge_late_spans_total')).toBe(0);
    await analyser.bridge.stop();
  }
});

it('the race policy keeps every trace that may be a side, and no other', async () => {
  const [topic, backend] = [await kafka.topic(2), await httpBackend()];
  const named = (name, root) => root.as({ name });
  const [first, second] = lostUpdate();
  await kafka.produce(topic, [
    record(0, 0, otlp(named('first side', first), named('plain', request(0, 9)))),
    record(1, 60, otlp(named('second side', second), named('alone', request(0, 9, read(1, 'other', 1))))),
  ]);
  const processors = { raceway: {}, tail_sampling: { policies: [{ name: 'races', type: 'race' }] } };
  const exporters = { store: {}, otlp_http: { endpoint: backend.url } };
  const analyser = await startBridge(analyserConfig(kafka, topic, { processors, exporters }));
  await eventually(async () => expect(await analyser.races()).toMatchObject([{ type: 'lost-update', count: 1 }]));
  await finished(`${topic}-group`, topic);
  expect(backend.spans.map(({ name }) => name).sort()).toEqual(['alone', 'first side', 'second side']);
});
