// What real senders do. Each of these has broken a receiver somewhere.
import http from 'node:http';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import snappy from 'snappyjs';
import { describe, expect, it } from 'vitest';
import { protobufOf } from '../../support/analysis.js';
import { grpcCall, httpBackend } from '../../support/backends.js';
import { eventually, startBridge } from '../../support/bridge.js';
import { otlp, span } from '../../support/notation.js';
import { decode } from '../../support/oracle.js';
import { zstdFrame } from '../../support/zstd.js';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const SPAN = 'b7ad6b7169203331';
const TIMES = '"startTimeUnixNano":"1796000000000000001","endTimeUnixNano":"1796000000000000002"';
const IDS = `"traceId":"${TRACE}","spanId":"${SPAN}"`;
const wrap = (...spans) =>
  `{"resourceSpans":[{"scopeSpans":[{"spans":[${spans.map((members) => `{${members}}`).join()}]}]}]}`;

async function forwarding(parts, exporter) {
  const backend = await httpBackend();
  const bridge = await startBridge({
    exporters: { store: {}, otlp_http: { endpoint: backend.url, ...exporter } },
    ...parts,
  });
  const received = (count = 1) => eventually(() => (expect(backend.spans).toHaveLength(count), backend.spans));
  return { ...bridge, backend, received };
}

async function forwarded(body, exporter) {
  const bridge = await forwarding({}, exporter);
  await bridge.send(body);
  return (await bridge.received())[0];
}

describe('in JSON', () => {
  it.each([
    [TRACE.toUpperCase(), SPAN.toUpperCase()],
    [Buffer.from(TRACE, 'hex').toString('base64'), Buffer.from(SPAN, 'hex').toString('base64')],
  ])('ids such as %s go out in lower-case hex', async (traceId, spanId) => {
    expect(await forwarded(wrap(`"traceId":"${traceId}","spanId":"${spanId}"`), { encoding: 'json' })).toMatchObject({
      traceId: TRACE,
      spanId: SPAN,
    });
  });

  it('enums by name, keys in snake_case and unknown keys are accepted', async () => {
    const members = `"trace_id":"${TRACE}","span_id":"${SPAN}","kind":"SPAN_KIND_SERVER","status":{"code":"STATUS_CODE_ERROR"},"new":{"a":[1,{}]}`;
    expect(await forwarded(`{"resource_spans":[{"scope_spans":[{"spans":[{${members}}]}]}],"more":1}`)).toMatchObject({
      kind: 2,
      status: { code: 2 },
    });
  });

  it('64-bit integers keep every digit, as text or as bare numbers', async () => {
    const attributes =
      '[{"key":"a","value":{"intValue":9223372036854775807}},{"key":"b","value":{"intValue":"-9223372036854775808"}}]';
    const out = await forwarded(
      wrap(
        `${IDS},"startTimeUnixNano":1796000000123456789,"endTimeUnixNano":"1796000000123456791","attributes":${attributes}`,
      ),
    );
    expect([out.startTimeUnixNano, out.endTimeUnixNano]).toEqual(['1796000000123456789', '1796000000123456791']);
    expect(out.pairs.slice(0, 2).map(({ value }) => value.intValue)).toEqual([
      '9223372036854775807',
      '-9223372036854775808',
    ]);
  });

  it('odd doubles, and null for any field, are accepted', async () => {
    const values = [
      '{"doubleValue":null}',
      '{"doubleValue":"NaN"}',
      '{"doubleValue":"-Infinity"}',
      'null',
      '{"intValue":1e21}',
    ];
    const attributes = values.map((value, index) => `{"key":"k${index}","value":${value}}`);
    const out = await forwarded(
      wrap(`${IDS},${TIMES},"name":null,"status":null,"events":null,"links":[null],"attributes":[${attributes}]`),
    );
    expect(out.attributes).toMatchObject({ k0: undefined, k1: NaN, k2: -Infinity, k3: undefined, k4: 1e21 });
  });

  it.each(['', ',"parentSpanId":""', ',"parentSpanId":"0000000000000000"'])(
    'a parent id such as (%s) makes a root',
    async (parent) => {
      const bridge = await forwarding();
      await bridge.send(wrap(`${IDS},${TIMES}${parent}`));
      await bridge.stored(1);
      expect((await bridge.api(`/api/traces/${TRACE}`)).events[0].metadata.upstream_span_id).toBeUndefined();
    },
  );

  it.each([
    [`"traceId":"abcd","spanId":"${SPAN}"`, /trace id has 2 bytes, not 16/],
    [`"traceId":"${TRACE}","spanId":"0000000000000000"`, /span id is all zeros/],
    [`"traceId":"${TRACE}"`, /span id is missing/],
    [`${IDS},"parentSpanId":"abcdef"`, /parent span id has 3 bytes/],
    [`"traceId":"not hex!","spanId":"${SPAN}"`, /traceId must be hex digits/],
    [`${IDS},"startTimeUnixNano":"soon"`, /startTimeUnixNano must be a whole number/],
    [`${IDS},"attributes":{"a":1}`, /attributes at byte \d+ must be a list/],
  ])('a span with %s is refused alone', async (members, reason) => {
    const bridge = await forwarding({ processors: {} });
    const reply = await (await bridge.post(wrap(members, `${IDS},"name":"good"`))).json();
    expect(reply.partialSuccess).toEqual({ rejectedSpans: '1', errorMessage: expect.stringMatching(reason) });
    expect(await bridge.received()).toMatchObject([{ name: 'good' }]);
    expect(await bridge.metric('otelcol_receiver_refused_spans')).toBe(1);
  });

  it('a Content-Type with a charset or in another case, a chunked body and a byte-order mark are accepted', async () => {
    const bridge = await forwarding();
    const body = ReadableStream.from(
      [`\ufeff${wrap(IDS).slice(0, 30)}`, wrap(IDS).slice(30)].map((part) => Buffer.from(part)),
    );
    const headers = { 'content-type': 'Application/JSON; charset=UTF-8' };
    const reply = await fetch(`${bridge.endpoints.http}/v1/traces`, { method: 'POST', headers, body, duplex: 'half' });
    expect([reply.status, reply.headers.get('content-type')]).toEqual([200, 'application/json']);
    await bridge.received();
  });
});

describe('compression', () => {
  const plain = protobufOf(otlp(span('packed', 0, 1).with({ filler: 'abc'.repeat(500) })));
  const chunk = (type, data) =>
    Buffer.concat([Buffer.from([type, (data.length + 4) & 255, (data.length + 4) >> 8, 0, 0, 0, 0, 0]), data]);
  const framed = Buffer.concat([
    Buffer.from('\xff\x06\x00\x00sNaPpY', 'latin1'),
    chunk(0, snappy.compress(plain.subarray(0, 900))),
    chunk(1, plain.subarray(900)),
  ]);

  it.each([
    ['gzip', gzipSync(plain)],
    ['deflate', deflateSync(plain)],
    ['deflate', deflateRawSync(plain)],
    ['zstd', zstdFrame([{ raw: plain }])],
    ['snappy', snappy.compress(plain)],
    ['snappy', framed],
    ['x-snappy-framed', framed],
  ])('%s is accepted over HTTP (%#)', async (encoding, body) => {
    const bridge = await forwarding();
    expect((await bridge.post(body, { 'content-encoding': encoding })).status).toBe(200);
    expect(await bridge.received()).toMatchObject([{ attributes: { filler: 'abc'.repeat(500) } }]);
  });

  it.each([
    ['deflate', 1],
    ['gzip', 2],
  ])('%s is accepted over gRPC', async (_, algorithm) => {
    const bridge = await forwarding();
    expect(
      (await grpcCall(bridge.endpoints.grpc, plain, { channel: { 'grpc.default_compression_algorithm': algorithm } }))
        .code,
    ).toBe(0);
    expect(await bridge.received()).toMatchObject([{ name: 'packed' }]);
  });
});

it('invalid UTF-8 becomes U+FFFD, so that no backend refuses the batch', async () => {
  const bytes = protobufOf(
    otlp(
      span('bad?name', 0, 1)
        .with({ deep: [{ key: 'bad?value' }] })
        .on('bad?service'),
    ),
  );
  const bridge = await forwarding({ processors: {} });
  await bridge.send(Buffer.from(bytes.toString('latin1').replaceAll('bad?', 'bad\xff'), 'latin1'));
  expect(await bridge.received()).toMatchObject([
    { name: 'bad\ufffdname', resource: { 'service.name': 'bad\ufffdservice' } },
  ]);
  expect(bridge.backend.requests[0].body.includes('bad\xff', 0, 'latin1')).toBe(false);
});

it('of one attribute key twice the last counts, and our own key is replaced in every copy', async () => {
  const pair = (key, text) => `{"key":"${key}","value":{"stringValue":"${text}"}}`;
  const attributes = [
    pair('raceway.clock', 'junk'),
    pair('raceway.vector_clock', 'a'),
    pair('raceway.clock', '[[\\"x\\",2]]'),
    pair('raceway.vector_clock', 'b'),
  ];
  const { pairs } = await forwarded(wrap(`${IDS},${TIMES},"attributes":[${attributes}]`));
  expect(pairs.map(({ value }) => value.stringValue)).toEqual([
    'junk',
    '[["x",2]]',
    '[["x",2],["unknown_service#default/1",1]]',
  ]);
});

it('the same span twice is stored once, and forwarded with one clock', async () => {
  const bridge = await forwarding();
  await bridge.send(wrap(`${IDS},${TIMES}`));
  await bridge.stored(1);
  await bridge.send(wrap(`${IDS},${TIMES}`));
  const [first, second] = await bridge.received(2);
  expect(second.attributes).toEqual(first.attributes);
  await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans', 'store')).toBe(2));
  await bridge.stored(1);
});

it('an end before the start is forwarded as it came, with a warning', async () => {
  expect(await forwarded(wrap(`${IDS},"startTimeUnixNano":"9000","endTimeUnixNano":"5000"`))).toMatchObject({
    startTimeUnixNano: '9000',
    endTimeUnixNano: '5000',
    attributes: { 'raceway.warning': 'it ends before it starts' },
  });
});

it('an idle keep-alive socket is still open after more than 5 s', async () => {
  const { endpoints } = await startBridge();
  const agent = new http.Agent({ keepAlive: true });
  const post = () =>
    new Promise((resolve, reject) => {
      const options = { method: 'POST', agent, headers: { 'content-type': 'application/json' } };
      const call = http.request(`${endpoints.http}/v1/traces`, options, (reply) =>
        reply.resume().on('end', () => resolve(call.reusedSocket)),
      );
      call.on('error', reject).end('{}');
    });
  await post();
  await sleep(6500);
  expect(await post()).toBe(true);
  agent.destroy();
});

it('localhost listens on both loopback addresses, where the machine has them', async () => {
  const { endpoints } = await startBridge({ http: { endpoint: 'localhost:0' }, grpc: { endpoint: 'localhost:0' } });
  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === '::1');
  for (const host of hasIpv6 ? ['127.0.0.1', '[::1]'] : ['127.0.0.1']) {
    const reply = await fetch(`${endpoints.http.replace('localhost', host)}/v1/traces`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{}',
    });
    expect([reply.status, (await grpcCall(endpoints.grpc.replace('localhost', host), Buffer.alloc(0))).code]).toEqual([
      200, 0,
    ]);
  }
});

it("a browser's preflight is answered before authentication, for configured origins only", async () => {
  const { endpoints } = await startBridge({
    http: {
      cors: { allowed_origins: ['https://*.example.com'], max_age: 60 },
      auth: { authenticator: 'bearertokenauth' },
    },
    extensions: { bearertokenauth: { token: 'secret' } },
  });
  const preflight = (origin) =>
    fetch(`${endpoints.http}/v1/traces`, {
      method: 'OPTIONS',
      headers: { origin, 'access-control-request-method': 'POST' },
    });
  const [ours, foreign] = [
    await preflight('https://shop.example.com'),
    await preflight('https://example.com.evil.test'),
  ];
  expect([
    ours.status,
    ours.headers.get('access-control-allow-origin'),
    ours.headers.get('access-control-max-age'),
  ]).toEqual([204, 'https://shop.example.com', '60']);
  expect(foreign.headers.get('access-control-allow-origin')).toBeNull();
});

describe('replies', () => {
  it('succeed for an empty request', async () => {
    const bridge = await startBridge();
    expect([await (await bridge.post('')).text(), await (await bridge.post(Buffer.alloc(0))).text()]).toEqual([
      '{}',
      '',
    ]);
  });

  it("carry a Status in the request's encoding for what cannot be decoded", async () => {
    const bridge = await startBridge();
    const [json, proto] = [
      await bridge.post('{"resourceSpans":[}'),
      await bridge.post(Buffer.from([0x0a, 0x05, 0x01])),
    ];
    expect([json.status, await json.json()]).toEqual([
      400,
      { code: 3, message: 'invalid JSON at byte 18: expected a value' },
    ]);
    expect([proto.status, proto.headers.get('content-type')]).toEqual([400, 'application/x-protobuf']);
    expect(decode('google.rpc.Status', Buffer.from(await proto.arrayBuffer()))).toMatchObject({
      code: 3,
      message: expect.stringMatching(/invalid protobuf/),
    });
    expect(await grpcCall(bridge.endpoints.grpc, Buffer.from([0xff]))).toMatchObject({
      code: 3,
      details: expect.stringMatching(/invalid protobuf/),
    });
  });

  it('report a partial success over gRPC', async () => {
    const { endpoints } = await startBridge();
    const { reply } = await grpcCall(endpoints.grpc, protobufOf(JSON.parse(wrap(IDS, '"name":"nameless"'))));
    expect(decode('ExportTraceServiceResponse', reply).partialSuccess).toEqual({
      rejectedSpans: '1',
      errorMessage: '1 span was refused: "nameless": the trace id is missing',
    });
  });

  it('name a wrong method, media type or encoding', async () => {
    const bridge = await startBridge();
    const replies = [
      await fetch(`${bridge.endpoints.http}/v1/traces`),
      await bridge.post('{}', { 'content-type': 'text/plain' }),
      await bridge.post('{}', { 'content-encoding': 'br' }),
      await bridge.post('{}', { 'content-encoding': 'gzip' }),
    ];
    expect(await Promise.all(replies.map(async (reply) => `${reply.status} ${(await reply.json()).message}`))).toEqual([
      expect.stringMatching(/^405 .*POST/),
      expect.stringMatching(/^415 Content-Type/),
      expect.stringMatching(/^415 .*"br"/),
      expect.stringMatching(/^400 the body is not valid gzip/),
    ]);
  });
});
