import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Metadata } from '@grpc/grpc-js';
import { describe, expect, it } from 'vitest';
import { backoff } from '../../../src/collector/pipeline/delivery.js';
import { protobufOf } from '../../support/analysis.js';
import { grpcBackend, grpcCall, httpBackend } from '../../support/backends.js';
import { eventually, QUICK_RETRY, scratchFolder, startBridge } from '../../support/bridge.js';
import { lostUpdate, otlp, span } from '../../support/notation.js';
import { decode, encode, listSpans } from '../../support/oracle.js';

const toHttp = (backend, keys) => ({ exporters: { otlp_http: { endpoint: backend.url, ...QUICK_RETRY, ...keys } } });
const toGrpc = (backend, keys) => ({
  exporters: { otlp: { endpoint: backend.endpoint, tls: { insecure: true }, ...QUICK_RETRY, ...keys } },
});
const many = (count, attributes = {}) => otlp(...Array.from({ length: count }, () => span('a', 0, 1).with(attributes)));
const arrive = (backend, count) => eventually(() => expect(backend.spans).toHaveLength(count));
const gaveUp = (bridge, count) =>
  eventually(async () => expect(await bridge.metric('otelcol_exporter_send_failed_spans')).toBe(count));

describe.each([
  ['otlp_http', httpBackend, toHttp],
  ['otlp_grpc', grpcBackend, toGrpc],
])('%s', (_, createBackend, to) => {
  it('forwards spans unchanged but for our attributes, with the configured headers', async () => {
    const backend = await createBackend();
    const bridge = await startBridge(to(backend, { headers: { 'x-tenant': 7 } }));
    const json = otlp(...lostUpdate());
    await bridge.send(json);
    await arrive(backend, 2);
    const ours = {
      'raceway.vector_clock': '[["bank#a/1",1]]',
      'raceway.race': 'lost-update',
      'raceway.race.id': expect.any(String),
      'raceway.race.variable': 'accounts.alice.balance',
    };
    expect(backend.spans).toEqual(
      listSpans(protobufOf(json)).map((sent) => ({ ...sent, attributes: ours, pairs: expect.anything() })),
    );
    expect(backend.requests[0].headers['x-tenant']).toBe('7');
  });

  it('keeps its requests under 4 MiB', async () => {
    const backend = await createBackend();
    await (await startBridge({ ...to(backend), processors: {} })).send(many(100, { filler: 'x'.repeat(100_000) }));
    await arrive(backend, 100);
    expect(Math.max(...backend.requests.map(({ body }) => body.length))).toBeLessThan(4 * 2 ** 20);
  });
});

describe('otlp_http', () => {
  it.each([{ status: 429 }, { status: 502 }, { status: 503 }, { status: 504 }, 'reset'])(
    'retries after %j',
    async (refusal) => {
      const backend = await httpBackend({ answer: (_, count) => (count < 3 ? refusal : undefined) });
      await (await startBridge(toHttp(backend))).send(many(1));
      await arrive(backend, 1);
      expect(backend.requests[2].headers).toMatchObject({
        'content-encoding': 'gzip',
        'content-length': expect.any(String),
      });
    },
  );

  it('waits as long as Retry-After asks', async () => {
    const backend = await httpBackend({
      answer: (_, count) => (count === 1 ? { status: 429, headers: { 'retry-after': '1' } } : undefined),
    });
    await (await startBridge(toHttp(backend))).send(many(1));
    await arrive(backend, 1);
    expect(backend.requests[1].time - backend.requests[0].time).toBeGreaterThan(990);
  });

  it.each([401, 404, 500])(
    "gives up on %i, counts it, and logs the backend's words once without the secret",
    async (status) => {
      const body = encode('google.rpc.Status', { message: 'tenant unknown for hunter2222' });
      const backend = await httpBackend({ answer: () => ({ status, body }) });
      const bridge = await startBridge(toHttp(backend, { headers: { authorization: 'Bearer hunter2222' } }));
      for (const total of [2, 4]) {
        await bridge.send(many(2));
        await gaveUp(bridge, total);
      }
      expect(backend.requests).toHaveLength(2);
      expect(bridge.logged().match(/Gave up.*/g)).toEqual([
        `Gave up on 2 spans: ${backend.url} answered ${status} tenant unknown for [secret]`,
      ]);
    },
  );

  it('never repeats a partial success, nor a success that will not parse', async () => {
    const partial = encode('ExportTraceServiceResponse', {
      partialSuccess: { rejectedSpans: 1, errorMessage: 'too old' },
    });
    const backend = await httpBackend({ answer: (_, count) => ({ body: count === 1 ? partial : '<html>' }) });
    const bridge = await startBridge(toHttp(backend));
    await bridge.send(many(3));
    await gaveUp(bridge, 1);
    await bridge.send(many(3));
    await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans')).toBe(5));
    expect([backend.requests.length, bridge.logged()]).toEqual([2, expect.stringContaining('too old')]);
  });

  it('halves what is refused for size, and gives up only on a span that is too large alone', async () => {
    const backend = await httpBackend({ answer: ({ body }) => (body.length > 5000 ? { status: 413 } : undefined) });
    const bridge = await startBridge(toHttp(backend));
    await bridge.send({
      resourceSpans: [many(1, { filler: 'x'.repeat(9000) }), many(40, { filler: 'x'.repeat(500) })].flatMap(
        (json) => json.resourceSpans,
      ),
    });
    await arrive(backend, 40);
    await gaveUp(bridge, 1);
  });

  it.each([{ enabled: false }, { initial_interval: '10ms', max_elapsed_time: '50ms' }])(
    'honours retry_on_failure %j',
    async (retry) => {
      const bridge = await startBridge(
        toHttp(await httpBackend({ answer: () => ({ status: 503 }) }), { retry_on_failure: retry }),
      );
      await bridge.send(many(1));
      await gaveUp(bridge, 1);
    },
  );

  it('maps the batch processor onto its queue', async () => {
    const backend = await httpBackend();
    const bridge = await startBridge({
      ...toHttp(backend),
      processors: { batch: { timeout: '1h', send_batch_size: 12, send_batch_max_size: 6 } },
    });
    for (let times = 0; times < 4; times++) await bridge.send(many(3));
    await arrive(backend, 12);
    expect(backend.requests.map(({ body }) => listSpans(body).length)).toEqual([6, 6]);
  });
});

describe('otlp_grpc', () => {
  const retryInfo = () => {
    const metadata = new Metadata();
    const value = encode('google.rpc.RetryInfo', { retryDelay: { nanos: 1e6 } });
    metadata.set(
      'grpc-status-details-bin',
      encode('google.rpc.Status', {
        code: 8,
        message: 'slow down',
        details: [{ typeUrl: 'type.googleapis.com/google.rpc.RetryInfo', value }],
      }),
    );
    return metadata;
  };

  it.each([...[1, 4, 10, 11, 14, 15].map((code) => ({ code })), { code: 8, metadata: retryInfo() }])(
    'retries code $code',
    async (refusal) => {
      const backend = await grpcBackend({
        answer: (_, count) => (count < 2 ? { details: 'later', ...refusal } : undefined),
      });
      await (await startBridge(toGrpc(backend))).send(many(1));
      await arrive(backend, 1);
    },
  );

  it.each([8, 13, 16])('gives up on code %i', async (code) => {
    const backend = await grpcBackend({ answer: () => ({ code, details: 'over quota' }) });
    const bridge = await startBridge(toGrpc(backend));
    await bridge.send(many(4));
    await gaveUp(bridge, 4);
    expect([backend.requests.length, bridge.logged()]).toEqual([1, expect.stringContaining('over quota')]);
  });

  it('halves what the server finds too large', async () => {
    const backend = await grpcBackend({ serverOptions: { 'grpc.max_receive_message_length': 5000 } });
    await (await startBridge(toGrpc(backend))).send(many(40, { filler: 'x'.repeat(500) }));
    await arrive(backend, 40);
  });

  it('says how to reach a backend that has no TLS', async () => {
    const bridge = await startBridge(toGrpc(await grpcBackend(), { tls: { server_name_override: 'localhost' } }));
    await bridge.send(many(1));
    await eventually(() => expect(bridge.logged()).toContain('set tls.insecure: true'));
  });
});

it('backs off by half again each time, with jitter, up to the maximum', () => {
  const retry = { initialMs: 5000, maxMs: 30_000, multiplier: 1.5, jitter: 0.5 };
  expect([
    backoff(retry, 0, undefined, 0),
    backoff(retry, 1, undefined, 0.5),
    backoff(retry, 5000, undefined, 1),
  ]).toEqual([2500, 7500, 45_000]);
});

it('a backend that hangs holds up no other exporter', async () => {
  const [stuck, healthy] = [await httpBackend({ answer: () => new Promise(() => undefined) }), await httpBackend()];
  const bridge = await startBridge({
    exporters: {
      'otlp_http/stuck': { endpoint: stuck.url },
      'otlp_http/healthy': { endpoint: healthy.url },
      store: {},
    },
  });
  await bridge.send(many(5));
  await arrive(healthy, 5);
  await bridge.stored(5);
  expect(await bridge.metric('otelcol_exporter_queue_size', 'stuck')).toBeGreaterThan(0);
});

it('file appends OTLP/JSON lines, and drops a line that a kill cut short', async () => {
  const path = join(scratchFolder(), 'out', 'spans.jsonl');
  const bridge = await startBridge({ exporters: { file: { path } } });
  const lines = () =>
    readFileSync(path, 'utf8')
      .trimEnd()
      .split('\n')
      .map((line) => listSpans(JSON.parse(line)).length);
  await bridge.send(many(2));
  await eventually(() => expect(lines()).toEqual([2]));
  appendFileSync(path, '{"resourceSpans":[{"res');
  await bridge.send(many(3));
  await eventually(() => expect(lines()).toEqual([2, 3]));
});

it('debug logs counts, and spans when asked', async () => {
  const bridge = await startBridge({ exporters: { debug: { verbosity: 'detailed' } } });
  await bridge.send(otlp(span('pay', 0, 1).with({ amount: 5 })));
  await eventually(() => expect(bridge.logged()).toMatch(/^1 spans\nbank "pay" 1.000 ms .*"amount":5/));
});

describe('metrics and logs', () => {
  const point = {
    timeUnixNano: '1796000000123456789',
    count: '2',
    bucketCounts: ['0', '2'],
    explicitBounds: [0.5],
    sum: 0,
  };
  const exponential = { dataPoints: [{ scale: -3, positive: { offset: -1, bucketCounts: ['4'] } }] };
  const metrics = {
    resourceMetrics: [
      {
        scopeMetrics: [
          {
            metrics: [
              { name: 'h', histogram: { dataPoints: [point] } },
              { name: 'e', exponentialHistogram: exponential },
            ],
          },
        ],
      },
    ],
  };
  const logs = {
    resourceLogs: [{ scopeLogs: [{ logRecords: [{ severityNumber: 9, body: { stringValue: 'hello' } }] }] }],
  };
  const pipelines = (exporters) => ({
    metrics: { receivers: ['otlp'], exporters },
    logs: { receivers: ['otlp'], exporters },
  });

  it('pass through as they came', async () => {
    const backend = await httpBackend();
    const bridge = await startBridge({ ...toHttp(backend), pipelines: pipelines(['otlp_http']) });
    const bytes = encode('ExportLogsServiceRequest', logs);
    await bridge.post(bytes, {}, '/v1/logs');
    await eventually(() => expect(backend.requests).toMatchObject([{ path: '/v1/logs', body: bytes }]));
    await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_log_records')).toBe(1));
  });

  it('go from JSON to a gRPC backend', async () => {
    const backend = await grpcBackend();
    const bridge = await startBridge({ ...toGrpc(backend), pipelines: pipelines(['otlp']) });
    await bridge.post(metrics, {}, '/v1/metrics');
    await eventually(() =>
      expect(decode('ExportMetricsServiceRequest', backend.requests[0].body)).toMatchObject(metrics),
    );
    expect(await bridge.metric('otelcol_receiver_accepted_metric_points')).toBe(2);
  });

  it('get a clear reply where there is no pipeline for them', async () => {
    const bridge = await startBridge();
    const reply = await bridge.post(logs, {}, '/v1/logs');
    expect([reply.status, (await reply.json()).message]).toEqual([
      404,
      expect.stringMatching(/no logs pipeline.*OTEL_LOGS_EXPORTER=none/),
    ]);
    const method = '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export';
    expect(await grpcCall(bridge.endpoints.grpc, Buffer.alloc(0), { method })).toMatchObject({
      code: 12,
      details: expect.stringMatching(/no metrics pipeline/),
    });
  });
});
