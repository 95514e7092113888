// Two gateways and three analysers over a real Kafka and a real PostgreSQL, beside one bridge that gets everything.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { openStore } from '../../src/store/open.js';
import { protobufOf } from '../support/analysis.js';
import { httpBackend } from '../support/backends.js';
import { eventually, QUICK_RETRY, storeKeys } from '../support/bridge.js';
import { spawnBridge } from '../support/command.js';
import { startPostgres } from '../support/databases.js';
import { analyserConfig, gatewayConfig, sharedOut } from '../support/fleet.js';
import { startKafka } from '../support/kafka.js';
import { seeded } from '../support/random.js';
import { traffic } from './traffic.js';

const [TRACES, ROUNDS, PARTITIONS] = [10_000, 100, 6];
/** Other files run beside this one, so the bridges may fall behind the traffic. */
const PATIENCE_MS = 120_000;

let [kafka, postgres] = [];
beforeAll(async () => void ([kafka, postgres] = [await startKafka(), await startPostgres()]));
afterAll(() => Promise.all([kafka?.stop(), postgres?.stop()]));

const FIELDS = [
  'id',
  'type',
  'severity',
  'confidence',
  'pattern',
  'count',
  'first_seen',
  'last_seen',
  'services',
  'routes',
];
const findingsIn = async (bridge) =>
  (await bridge.races('?page_size=100'))
    .map((race) => Object.fromEntries(FIELDS.map((field) => [field, race[field]])))
    .sort((a, b) => a.id.localeCompare(b.id));

/** Without times and examples, which are those of whichever request an analyser saw first. */
const predictionsIn = async (bridge) =>
  (await bridge.api('/api/predictions?page_size=100')).predictions
    .map(({ id, type, risk, pattern, services, routes }) => ({ id, type, risk, pattern, services, routes }))
    .sort((a, b) => a.id.localeCompare(b.id));

/** Every stored span with its clock. */
async function spansIn(location) {
  const store = await openStore(location);
  onTestFinished(() => store.close());
  const spans = [];
  for (const { traceId } of (await store.traces({ offset: 0, limit: 1e9 })).traces)
    spans.push(...(await store.spansOf(traceId)));
  return spans.map((span) => `${span.traceId} ${span.spanId} ${span.attribute('raceway.vector_clock')}`).sort();
}

it('finds what one bridge finds and loses no span, while an analyser is killed and another joins', async () => {
  const [topic, store, backend] = [await kafka.topic(PARTITIONS), storeKeys(postgres.url), await httpBackend()];
  const processors = { raceway: {} };
  const exporters = { store: { ...store, ...QUICK_RETRY }, otlp_http: { endpoint: backend.url, ...QUICK_RETRY } };
  const startAnalyser = () => spawnBridge(analyserConfig(kafka, topic, { processors, exporters }));
  const gateways = await Promise.all([1, 2].map(() => spawnBridge(gatewayConfig(kafka, topic, { api: store }))));
  const [single, ...analysers] = await Promise.all([spawnBridge({ processors }), ...[1, 2, 3].map(startAnalyser)]);
  await sharedOut(analysers, topic, PARTITIONS);

  // Each span goes to either gateway, in its own round or the next.
  const [random, rounds] = [seeded(1), traffic(TRACES, ROUNDS)];
  const shares = Array.from({ length: ROUNDS + 1 }, () => [[], []]);
  for (const [round, spans] of rounds.entries()) {
    for (const one of spans) shares[round + Number(random() < 0.5)][Number(random() < 0.5)].push(one);
  }
  for (const [round, parts] of shares.entries()) {
    const bodies = parts.map((resourceSpans) => protobufOf({ resourceSpans }));
    await Promise.all([sleep(300), ...bodies.flatMap((body, side) => [gateways[side].send(body), single.send(body)])]);
    if (round === 0.45 * ROUNDS) {
      // It has delivered some traces and holds others, and its data folder is never seen again.
      expect(await analysers[0].metric('otelcol_exporter_sent_spans')).toBeGreaterThan(0);
      expect(await analysers[0].metric('raceway_bridge_waiting_bytes')).toBeGreaterThan(0);
      await analysers.shift().stop('SIGKILL');
    }
    if (round === 0.7 * ROUNDS) void startAnalyser().then((analyser) => analysers.push(analyser));
  }

  const sent = rounds.flat().map(({ scopeSpans }) => scopeSpans[0].spans[0]);
  await single.stored(sent.length, PATIENCE_MS);
  const [expected, predicted] = [await findingsIn(single), await predictionsIn(single)];
  await eventually(
    async () => expect([analysers.length, await kafka.uncommitted(`${topic}-group`, topic)]).toEqual([3, 0]),
    PATIENCE_MS,
  );
  await sharedOut(analysers, topic, PARTITIONS);
  await eventually(async () => expect(await findingsIn(gateways[0])).toEqual(expected), PATIENCE_MS);
  await eventually(async () => expect(await predictionsIn(gateways[0])).toEqual(predicted), PATIENCE_MS);
  for (const analyser of analysers) expect((await analyser.stop()).code).toBe(0);

  const [stored, forwarded] = [
    await spansIn({ engine: 'postgres', ...store.postgres }),
    new Set(backend.spans.map(({ traceId, spanId }) => traceId + spanId)),
  ];
  console.table(expected.map(({ type, confidence, pattern, count }) => ({ type, confidence, pattern, count })));
  console.log({
    sent: sent.length,
    stored: stored.length,
    forwarded: forwarded.size,
    forwardedTwice: backend.spans.length - forwarded.size,
  });
  expect(await findingsIn(gateways[1])).toEqual(expected);
  expect(Object.fromEntries(expected.map(({ pattern, count }) => [pattern, count]))).toMatchObject({
    'wallets.*.balance': 625,
    'carts.*': 1250,
  });
  expect(
    expected
      .filter(({ routes }) => /^POST \/(pay|enrol)$/.test(routes.join()))
      .map(({ type, confidence, count }) => `${type}/${confidence} x${count}`)
      .sort(),
  ).toEqual(['check-then-act/likely x625', 'write-skew/likely x625']);
  expect(predicted).toContainEqual(expect.objectContaining({ type: 'lost-update', routes: ['POST /redeem'] }));
  expect(stored).toEqual(await spansIn({ engine: 'sqlite', path: `${single.dataDir}/store.db`, fsync: false }));
  expect([stored.length, forwarded.size]).toEqual([sent.length, sent.length]);
});
