import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import snappy from 'snappyjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { scanRequest } from '../../../src/core/otlp/scan.js';
import { protobufOf } from '../../support/analysis.js';
import { grpcCall, httpBackend, TRACE_METHOD } from '../../support/backends.js';
import { eventually, startBridge } from '../../support/bridge.js';
import { flatten, otlp, request, span, toOtlp } from '../../support/notation.js';
import { encode } from '../../support/oracle.js';
import { zstdFrame } from '../../support/zstd.js';

const MIB = 2 ** 20;
const SMALL = { http: { max_request_body_size: MIB }, grpc: { max_recv_msg_size_mib: 1 } };

/** Sends the head of a request and so many bytes of its body, and gives the reply as it grows. */
function beginPost(url, length, sent) {
  const socket = net.connect(new URL(url).port, '127.0.0.1').on('error', () => undefined);
  const state = { socket, reply: '' };
  socket.on('data', (data) => (state.reply += data));
  socket.write(
    `POST /v1/traces HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n\r\n${' '.repeat(sent)}`,
  );
  onTestFinished(() => socket.destroy());
  return state;
}

/** Sends a gRPC frame that claims `length` bytes, and resolves with the status. */
async function rawGrpc(endpoint, { length, body, encoding }) {
  const session = http2.connect(`http://${endpoint}`).on('error', () => undefined);
  onTestFinished(() => session.destroy());
  const stream = session.request({
    ':method': 'POST',
    ':path': TRACE_METHOD,
    'content-type': 'application/grpc',
    'grpc-encoding': encoding ?? 'identity',
  });
  const frame = Buffer.from([Number(Boolean(encoding)), 0, 0, 0, 0]);
  frame.writeUInt32BE(length ?? body.length, 1);
  stream.on('error', () => undefined).write(Buffer.concat([frame, body]));
  const [headers] = await once(stream, 'response');
  return `${headers['grpc-status']} ${decodeURIComponent(headers['grpc-message'])}`;
}

describe('a body over the limit', () => {
  it('is refused by its length, before it is read', async () => {
    const { endpoints } = await startBridge(SMALL);
    const post = beginPost(endpoints.http, 2 * MIB, 0);
    await eventually(() => expect(post.reply).toMatch(/^HTTP\/1.1 413 .*limit of 1048576 bytes/s));
    expect((await grpcCall(endpoints.grpc, Buffer.alloc(2 * MIB))).code).toBe(8);
  });

  it.each([
    ['gzip', () => gzipSync(Buffer.alloc(50 * MIB))],
    ['snappy', () => snappy.compress(Buffer.alloc(4 * MIB))],
    ['zstd', () => zstdFrame(Array(500).fill({ repeat: 2 ** 17 }))],
    ['zstd', () => zstdFrame([{ repeat: 1 }], 0xa0)],
  ])('is refused once %s has inflated it that far (%#)', async (encoding, body) => {
    const bridge = await startBridge(SMALL);
    expect((await bridge.post(body(), { 'content-encoding': encoding })).status).toBe(413);
    expect(await rawGrpc(bridge.endpoints.grpc, { body: body(), encoding })).toMatch(/^8 .*once inflated/);
  });
});

it('broken gzip over gRPC is an invalid argument', async () => {
  const { endpoints } = await startBridge();
  expect(await rawGrpc(endpoints.grpc, { body: Buffer.from('plain'), encoding: 'gzip' })).toMatch(
    /^3 the body is not valid gzip/,
  );
});

it('a slow body is refused on both transports', async () => {
  const { endpoints } = await startBridge({ http: { read_timeout: '100ms' }, grpc: { read_timeout: '100ms' } });
  const post = beginPost(endpoints.http, 100, 10);
  await once(post.socket, 'close');
  expect(post.reply).toMatch(/^HTTP\/1.1 408 .*within 100 ms/s);
  expect(await rawGrpc(endpoints.grpc, { length: 100, body: Buffer.alloc(10) })).toMatch(/^4 .*within 100 ms/);
});

it('too many bytes in flight get a retryable refusal, until they are gone', async () => {
  const bridge = await startBridge({ processors: { memory_limiter: { limit_mib: 100, spike_limit_mib: 1 } } });
  const hog = beginPost(bridge.endpoints.http, 4 * MIB, 2 * MIB);
  await eventually(async () => expect((await bridge.post('{}')).headers.get('retry-after')).toBe('1'));
  const refusal = await grpcCall(bridge.endpoints.grpc, protobufOf(otlp(span('a', 0, 1))));
  expect([refusal.code, refusal.metadata.get('grpc-status-details-bin')[0].includes('RetryInfo')]).toEqual([14, true]);
  hog.socket.destroy();
  await eventually(async () => expect((await bridge.post('{}')).status).toBe(200));
});

describe('values', () => {
  const nested = (depth) =>
    `${'{"kvlistValue":{"values":[{"key":"k","value":'.repeat(depth)}{"intValue":1}${'}]}}'.repeat(depth)}`;
  const withValue = (value) =>
    JSON.stringify(otlp(span('deep', 0, 1).with({ k: 'HERE' }), span('plain', 0, 1))).replace(
      '{"stringValue":"HERE"}',
      value,
    );

  it('may be nested 64 deep', async () => {
    const backend = await httpBackend();
    const bridge = await startBridge({ exporters: { otlp_http: { endpoint: backend.url, encoding: 'json' } } });
    await bridge.send(withValue(nested(64)));
    await eventually(() => expect(backend.spans).toHaveLength(2));
  });

  it('nested 100,000 deep cost only their span', async () => {
    const bridge = await startBridge();
    expect((await (await bridge.post(withValue(nested(100_000)))).json()).partialSuccess.errorMessage).toMatch(
      /nested more than 64 deep/,
    );
    await bridge.stored(1);
  });

  it('nested too deep in protobuf cost only their span', () => {
    const ids = { traceId: Buffer.alloc(16, 1), spanId: Buffer.alloc(8, 1) };
    const spans = [{ ...ids, attributes: [{ key: 'k', value: JSON.parse(nested(100)) }] }, ids];
    expect(
      scanRequest(encode('ExportTraceServiceRequest', { resourceSpans: [{ scopeSpans: [{ spans }] }] })),
    ).toMatchObject({ spans: { length: 1 }, refusals: { count: 1 } });
  });
});

it('a body of millions of empty messages is refused', () => {
  expect(() => scanRequest(Buffer.alloc(8 * MIB, '0a00', 'hex'))).toThrow(/more than 1000000 fields/);
});

it('an oversized trace is forwarded whole, stored whole and analysed in parts', async () => {
  const backend = await httpBackend();
  const bridge = await startBridge({
    processors: { raceway: { wait: '500ms', max_spans_per_trace: 100 } },
    exporters: { store: {}, otlp_http: { endpoint: backend.url } },
  });
  const entries = flatten(
    request(
      0,
      1000,
      Array.from({ length: 349 }, (_, at) => span('step', 2 * at, 2 * at + 1)),
    ),
  );
  for (let from = 0; from < entries.length; from += 50) await bridge.send(toOtlp(entries.slice(from, from + 50)));
  await bridge.stored(350);
  await eventually(() =>
    expect(backend.spans.filter(({ attributes }) => attributes['raceway.vector_clock'])).toHaveLength(350),
  );
  expect(await bridge.metric('raceway_bridge_traces_released_total', 'max_spans')).toBeGreaterThan(0);
});

it('under memory pressure traces are released early, and none is dropped', async () => {
  const bridge = await startBridge({ processors: { memory_limiter: { limit_mib: 4 }, raceway: { wait: '1h' } } });
  for (let batch = 0; batch < 10; batch++)
    await bridge.send(otlp(...Array.from({ length: 500 }, () => span('a', 0, 1))));
  expect(await bridge.metric('raceway_bridge_traces_released_total', 'memory')).toBeGreaterThan(0);
  expect(await bridge.metric('raceway_bridge_waiting_bytes')).toBeLessThan(MIB);
  await bridge.bridge.stop();
  await (await startBridge({}, bridge.dataDir)).stored(5000);
});

it('lets a gRPC sender have 4 MiB under way, so that a distant one is not held to a window of 64 KiB', async () => {
  const session = http2.connect(`http://${(await startBridge()).endpoints.grpc}`);
  onTestFinished(() => session.destroy());
  const [{ initialWindowSize, maxConcurrentStreams }] = await once(session, 'remoteSettings');
  expect([initialWindowSize, maxConcurrentStreams]).toEqual([4 * MIB, 1000]);
  await eventually(() => expect(session.state.remoteWindowSize).toBe(4 * MIB));
});
