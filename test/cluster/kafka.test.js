// The exporter and the receiver against a real broker, and against the Collector's own.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { protobufOf } from '../support/analysis.js';
import { httpBackend } from '../support/backends.js';
import { eventually, QUICK_RETRY, startBridge } from '../support/bridge.js';
import { collectorBinary } from '../support/collector.js';
import { spawnBridge } from '../support/command.js';
import { analyserConfig, gatewayConfig } from '../support/fleet.js';
import { startKafka, USER } from '../support/kafka.js';
import { call, flatten, freshId, lostUpdate, otlp, request, span, toOtlp } from '../support/notation.js';
import { listSpans } from '../support/oracle.js';
import { startCollector } from '../support/run-collector.js';

let [kafka, collector] = [];
beforeAll(async () => void ([kafka, collector] = [await startKafka(), await collectorBinary()]));
afterAll(() => kafka?.stop());

const holds = (topic, count) =>
  eventually(async () => expect((await kafka.ends(topic)).reduce((sum, end) => sum + end)).toBe(count));
const orders = (count) => otlp(...Array.from({ length: count }, () => request(0, 99, call('payments', 10, 90))));

function collectorAsGateway(topic, keys) {
  const exporter = { brokers: kafka.brokers, traces: { topic }, partition_traces_by_id: true, ...keys };
  return startCollector(collector, { exporters: { kafka: exporter } });
}

describe('with the Collector', () => {
  it.each(['sarama_compat', 'murmur2'])(
    'puts each trace in the same partition under the same key, by %s',
    async (hasher) => {
      const [body, keys] = [protobufOf(orders(200)), { record_partitioner: { sticky_key: { hasher } } }];
      const [ours, theirs] = [await kafka.topic(7), await kafka.topic(7)];
      await (await startBridge(gatewayConfig(kafka, ours, { kafka: keys }))).send(body);
      await (await collectorAsGateway(theirs, keys)).send(body);
      const placesIn = async (topic) => {
        const records = await eventually(async () => {
          const all = await kafka.records(topic);
          expect(all.flatMap(({ value }) => listSpans(value))).toHaveLength(600);
          return all;
        });
        return new Map(records.map(({ key, partition }) => [String(key), partition]));
      };
      expect(await placesIn(ours)).toEqual(await placesIn(theirs));
    },
  );

  it.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
    'finds a race in what it publishes with compression %s',
    async (compression) => {
      const topic = await kafka.topic(3);
      await (await collectorAsGateway(topic, { producer: { compression } })).send(protobufOf(otlp(...lostUpdate())));
      const analyser = await startBridge(analyserConfig(kafka, topic));
      await eventually(async () => expect(await analyser.races()).toMatchObject([{ type: 'lost-update', count: 1 }]));
    },
  );

  it.each([
    ['otlp_proto', 'none'],
    ['otlp_proto', 'gzip'],
    ['otlp_proto', 'snappy'],
    ['otlp_json', 'lz4'],
  ])('is read by it in %s with compression %s', async (encoding, compression) => {
    const [topic, backend, body] = [await kafka.topic(3), await httpBackend(), orders(20)];
    await (
      await startBridge(
        gatewayConfig(kafka, topic, { kafka: { traces: { topic, encoding }, producer: { compression } } }),
      )
    ).send(body);
    const receiver = {
      brokers: kafka.brokers,
      group_id: topic,
      traces: { topics: [topic], encoding },
      initial_offset: 'earliest',
    };
    await startCollector(collector, {
      receivers: { kafka: receiver },
      exporters: { otlp_http: { endpoint: backend.url } },
    });
    const idsOf = (spans) => spans.map(({ spanId }) => spanId).sort();
    await eventually(() => expect(idsOf(backend.spans)).toEqual(idsOf(listSpans(body))));
  });
});

describe('security', () => {
  const trusting = (more) => ({ ca_file: kafka.certificates.ca.files.cert_file, ...more });
  const withSasl = (more) => ({
    brokers: kafka.sasl,
    tls: trusting(),
    auth: { sasl: { ...USER, mechanism: 'PLAIN', ...more } },
  });

  it.each([
    ['a client certificate', () => ({ brokers: kafka.mutual, tls: trusting(kafka.certificates.client.files) })],
    ...['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'].map((mechanism) => [mechanism, () => withSasl({ mechanism })]),
  ])('works over TLS with %s', async (_, keys) => {
    const topic = await kafka.topic(2);
    await (await startBridge(gatewayConfig(kafka, topic, { kafka: keys() }))).send(otlp(...lostUpdate()));
    const analyser = await startBridge(analyserConfig(kafka, topic, { kafka: keys() }));
    await eventually(async () => expect(await analyser.races()).toHaveLength(1));
  });

  it.each([
    ['a wrong password', () => withSasl({ password: 'wrong' }), /Invalid username or password/],
    ['an unknown authority', () => ({ ...withSasl(), tls: {} }), /unable to verify/],
  ])('names %s, and keeps the spans until it is fixed', async (_, keys, cause) => {
    const topic = await kafka.topic(1);
    const [gateway, analyser] = [
      await startBridge(gatewayConfig(kafka, topic, { kafka: keys() })),
      await startBridge(analyserConfig(kafka, topic, { kafka: keys() })),
    ];
    await gateway.send(orders(1));
    for (const bridge of [gateway, analyser]) await eventually(() => expect(bridge.logged()).toMatch(cause));
    await gateway.bridge.stop({ drainMs: 0 });
    await startBridge(gatewayConfig(kafka, topic), gateway.dataDir);
    await holds(topic, 1);
  });
});

it('cuts a large trace to size, and gives up only on a span that no message can hold', async () => {
  const topic = await kafka.topic(2);
  const sized = (kilobytes) => span('step', 1, 2).with({ body: freshId(64).repeat(16 * kilobytes) });
  const [gateway, analyser] = [
    await startBridge(gatewayConfig(kafka, topic)),
    await startBridge(analyserConfig(kafka, topic)),
  ];
  await gateway.send(
    protobufOf(
      otlp(
        request(
          0,
          99,
          Array.from({ length: 50 }, () => sized(100)),
        ),
        request(0, 99, sized(2000)),
      ),
    ),
  );
  await analyser.stored(52);
  await eventually(async () => expect(await gateway.metric('otelcol_exporter_send_failed_spans')).toBe(1));
  expect(gateway.logged()).toContain(
    "Gave up on 1 spans: Kafka refuses a message for its size. Raise the topic's max.message.bytes",
  );
});

it('skips and names a record that is no OTLP, and warns of records without a key', async () => {
  const topic = await kafka.topic(2);
  const values = [Buffer.from('not a request'), undefined, protobufOf(orders(1))];
  await kafka.produce(
    topic,
    values.map((value) => ({ partition: 1, value })),
  );
  const analyser = await startBridge(analyserConfig(kafka, topic));
  await analyser.stored(3);
  expect(analyser.logged()).toContain(`offset 0 in partition 1 of ${topic} is skipped`);
  expect(analyser.logged()).toContain('Set partition_traces_by_id');
  await eventually(async () => expect(await kafka.uncommitted(`${topic}-group`, topic)).toBe(0));
});

it('carries logs and JSON, through topics that do not exist yet', async () => {
  const [backend, logs] = [
    await httpBackend(),
    { resourceLogs: [{ scopeLogs: [{ logRecords: [{ body: { stringValue: 'paid' } }] }] }] },
  ];
  const exporters = { otlp_http: { endpoint: backend.url } };
  const analyser = await startBridge(
    analyserConfig(kafka, 'new', {
      kafka: { traces: { topics: ['new'], encoding: 'otlp_json' }, initial_offset: 'latest' },
      exporters,
      pipelines: { logs: { receivers: ['kafka'], exporters: ['otlp_http'] } },
    }),
  );
  await eventually(() => expect(analyser.logged()).toContain('Unknown topic'));
  const pipelines = { logs: { receivers: ['otlp'], exporters: ['kafka'] } };
  const gateway = await startBridge(
    gatewayConfig(kafka, 'new', { kafka: { traces: { topic: 'new', encoding: 'otlp_json' } }, pipelines }),
  );
  await gateway.send(orders(1));
  await eventually(() => expect(backend.spans).toHaveLength(3));
  await gateway.post(logs, {}, '/v1/logs');
  await eventually(() =>
    expect([
      backend.spans.length,
      backend.requests.find(({ path }) => path === '/v1/logs')?.body.includes('paid'),
    ]).toEqual([3, true]),
  );
});

it("reads snappy in Java's framing, as a broker writes it", async () => {
  const topic = await kafka.topic(1, { 'compression.type': 'snappy' });
  await (await startBridge(gatewayConfig(kafka, topic))).send(orders(200));
  await (await startBridge(analyserConfig(kafka, topic))).stored(600);
});

it('creates the visits topic again when it has been deleted', async () => {
  const topic = await kafka.topic(2);
  const [gateway, analyser] = [
    await startBridge(gatewayConfig(kafka, topic)),
    await startBridge(analyserConfig(kafka, topic)),
  ];
  await eventually(() => expect(analyser.logged()).toContain(`Reading ${topic}-group-visits:0`));
  await kafka.remove(`${topic}-group-visits`);
  await gateway.send(otlp(...lostUpdate()));
  await eventually(async () => expect(await analyser.races()).toMatchObject([{ count: 1 }]), 60_000);
});

it('reads on when the waiting traces alone exceed the disk budget', async () => {
  const topic = await kafka.topic(1);
  const bulky = Array.from({ length: 600 }, () => span('bulky', 0, 1).with({ text: 'x'.repeat(10_000) }));
  const gateway = await startBridge(gatewayConfig(kafka, topic));
  const processors = {
    raceway: { wait: '3s' },
    tail_sampling: { decision_wait: '1s', policies: [{ name: 'all', type: 'always_sample' }] },
  };
  const analyser = await startBridge(
    analyserConfig(kafka, topic, { processors, extensions: { file_storage: { max_size_mib: 4 } } }),
  );
  // An empty data folder is never full, and the sampler's decision on this trace stays in it.
  await gateway.send(orders(1));
  await analyser.stored(3);
  await gateway.send(otlp(...bulky));
  await analyser.stored(603);
});

describe('offsets', () => {
  it('are not committed while a backend is down, so that a successor delivers', async () => {
    const [topic, backend] = [await kafka.topic(2), await httpBackend({ answer: () => ({ status: 503 }) })];
    const config = analyserConfig(kafka, topic, {
      exporters: { store: {}, otlp_http: { endpoint: backend.url, ...QUICK_RETRY } },
    });
    await (await startBridge(gatewayConfig(kafka, topic))).send(orders(10));
    const first = await startBridge(config);
    await first.stored(30);
    await first.bridge.stop();
    expect(await kafka.uncommitted(`${topic}-group`, topic)).toBe(10);
    backend.answer = () => undefined;
    await startBridge(config);
    await eventually(async () =>
      expect([backend.spans.length, await kafka.uncommitted(`${topic}-group`, topic)]).toEqual([30, 0]),
    );
  });

  it('let a successor remember a released trace and its visits, without delivering them again', async () => {
    const [topic, backend] = [await kafka.topic(2), await httpBackend()];
    const config = analyserConfig(kafka, topic, { exporters: { store: {}, otlp_http: { endpoint: backend.url } } });
    const [reader, other] = lostUpdate();
    reader.steps.push(span('save', 40, 55, reader.steps.pop()));
    const [root, save] = flatten(reader);
    const [gateway, first] = [await startBridge(gatewayConfig(kafka, topic)), await startBridge(config)];
    await gateway.send(toOtlp([root, ...flatten(other)]));
    await first.stored(2);
    await first.bridge.stop();

    const second = await startBridge(config);
    await gateway.send(toOtlp([save]));
    await eventually(async () => expect(await second.races()).toMatchObject([{ type: 'lost-update', count: 1 }]));
    await second.bridge.stop();
    expect(backend.spans).toHaveLength(3);
  });

  it('start at the end with `latest`, and stay there for a successor', async () => {
    const topic = await kafka.topic(1);
    const [gateway, config] = [
      await startBridge(gatewayConfig(kafka, topic)),
      analyserConfig(kafka, topic, { kafka: { initial_offset: 'latest' } }),
    ];
    await gateway.send(orders(1));
    await holds(topic, 1);
    const first = await startBridge(config);
    await eventually(() => expect(first.logged()).toContain(`Reading ${topic}:0`));
    await first.bridge.stop();
    await gateway.send(orders(2));
    await holds(topic, 3);
    await (await startBridge(config)).stored(6);
  });
});

it('reads the whole of a partition that is added later, even with `latest`', async () => {
  const topic = await kafka.topic(1);
  const analyser = await startBridge(analyserConfig(kafka, topic, { kafka: { initial_offset: 'latest' } }));
  await eventually(() => expect(analyser.logged()).toContain(`Reading ${topic}:0`));
  await kafka.grow(topic, 2);
  await eventually(() =>
    kafka.produce(topic, [{ partition: 1, key: Buffer.from('a'), value: protobufOf(otlp(...lostUpdate())) }]),
  );
  await eventually(async () => expect([await kafka.ends(topic), (await analyser.races()).length]).toEqual([[0, 1], 1]));
});

it('finds a race whose sides lie on either side of an outage of the broker, and stops cleanly during one', async () => {
  const [topic, sides] = [await kafka.topic(2), lostUpdate()];
  const config = analyserConfig(kafka, topic);
  const [gateway, analyser] = [await spawnBridge(gatewayConfig(kafka, topic)), await spawnBridge(config)];
  await gateway.send(otlp(sides[0]));
  await analyser.stored(1);
  await kafka.pause();
  await gateway.send(otlp(sides[1]));
  await eventually(() => expect(analyser.stderr).toMatch(/Cannot read .* from Kafka: .*ECONNREFUSED/));
  await kafka.start();
  await eventually(
    async () =>
      expect([(await analyser.races()).length, await kafka.uncommitted(`${topic}-group`, topic)]).toEqual([1, 0]),
    90_000,
  );

  process.kill(kafka.pid, 'SIGSTOP');
  await gateway.send(orders(1));
  const stopped = await Promise.all([gateway.stop(), analyser.stop()]).finally(() =>
    process.kill(kafka.pid, 'SIGCONT'),
  );
  expect(stopped).toMatchObject([{ code: 0, stderr: expect.stringContaining('for the next start') }, { code: 0 }]);
});
