// Passwords, zstd, proxies and files, with the same config for the real Collector and for the bridge.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { grpcBackend, grpcCall, httpBackend } from '../support/backends.js';
import { clientOf, eventually, scratchFolder } from '../support/bridge.js';
import { makeCertificates } from '../support/certificates.js';
import { collectorBinary } from '../support/collector.js';
import { HASHES, HTPASSWD, PASSWORD } from '../support/htpasswd.js';
import { otlp, span } from '../support/notation.js';
import { listSpans } from '../support/oracle.js';
import { beyondLoopback, startProxy } from '../support/proxy.js';
import { runCollector } from '../support/run-collector.js';
import { itemsAt, onBoth } from '../support/side-by-side.js';

const spans = (count, attributes = {}) =>
  otlp(...Array.from({ length: count }, () => span('a', 0, 1).with(attributes)));
const post = (endpoint, ...request) => clientOf({ http: `http://${endpoint}` }).post(...request);
const basic = (user, password) => ({ authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` });

function configOf(protocols, exporters, extensions = {}) {
  const traces = { receivers: ['otlp'], exporters: Object.keys(exporters) };
  const service = { extensions: Object.keys(extensions), pipelines: { traces } };
  return { receivers: { otlp: { protocols } }, exporters, extensions, service };
}

it('basicauth lets in the same users, and sends the same header', async () => {
  const offers = [
    ...Object.keys(HASHES).flatMap((user) => [basic(user, PASSWORD), basic(user, 'wrong')]),
    basic('nobody', PASSWORD),
    {},
  ];
  const { collector, bridge } = await onBoth(async ({ start, address, backend }) => {
    const [http, grpc, auth] = [await address(), await address(), { authenticator: 'basicauth/in' }];
    const exporters = { otlp_http: { endpoint: backend.url, auth: { authenticator: 'basicauth/out' } } };
    const peer = await start(
      configOf({ http: { endpoint: http, auth }, grpc: { endpoint: grpc, auth } }, exporters, {
        'basicauth/in': { htpasswd: { inline: HTPASSWD } },
        'basicauth/out': { client_auth: { username: '123456', password: PASSWORD } },
      }),
    );
    const replies = [];
    for (const headers of offers)
      replies.push([
        (await post(http, spans(1), headers)).status,
        (await grpcCall(grpc, Buffer.alloc(0), { headers })).code,
      ]);
    await peer.stop();
    return { replies, spans: backend.spans.length, sent: backend.requests[0].headers.authorization };
  });
  expect(bridge).toEqual(collector);
  expect([bridge.spans, bridge.sent]).toEqual([Object.keys(HASHES).length, basic('123456', PASSWORD).authorization]);
});

it('zstd is read from a Collector and by a Collector, over both transports', async () => {
  const request = spans(300, { text: 'Grüße '.repeat(200) });
  const zstdTo = (http, grpc) => ({
    otlp_http: { endpoint: `http://${http}`, compression: 'zstd' },
    otlp_grpc: { endpoint: grpc, compression: 'zstd', tls: { insecure: true } },
  });
  const { collector, bridge } = await onBoth(async ({ start, address, backend }) => {
    const at = [];
    while (at.length < 5) at.push(await address());
    // Only zstd gets in, so a sender that falls back to another encoding is noticed.
    const hop = (http, grpc, keys) => ({
      http: { endpoint: http, ...keys },
      ...(grpc && { grpc: { endpoint: grpc } }),
    });
    const binary = await collectorBinary();
    await runCollector(
      binary,
      configOf(hop(at[3], at[4], { compression_algorithms: ['zstd'] }), { otlp_http: { endpoint: backend.url } }),
    );
    await start(configOf(hop(at[1], at[2]), zstdTo(at[3], at[4])));
    await runCollector(binary, configOf(hop(at[0]), zstdTo(at[1], at[2])));
    await post(at[0], request);
    await eventually(() => expect(backend.spans).toHaveLength(4 * 300));
    return itemsAt(backend);
  });
  expect(bridge).toEqual(collector);
});

it('the same requests go through a proxy, and SSL_CERT_FILE is trusted', async () => {
  const { ca, server } = await makeCertificates(scratchFolder());
  const [proxy, env] = [await startProxy(), {}];
  const { collector, bridge } = await onBoth(
    async ({ start, address }) => {
      const backends = {
        plain: await httpBackend(),
        secure: await httpBackend({ tls: server }),
        excepted: await httpBackend(),
        loopback: await httpBackend(),
        named: await httpBackend(),
        grpc: await grpcBackend(),
      };
      const portOf = (text) => /:(\d+)(\/|$)/.exec(text)[1];
      const NO_PROXY = `other.test, 0.0.0.0:${portOf(backends.excepted.url)}`;
      Object.assign(env, {
        HTTP_PROXY: proxy.url.replace('//', '//plain:1@'),
        HTTPS_PROXY: proxy.url.replace('//', '//secure:2@'),
      });
      Object.assign(env, { NO_PROXY, SSL_CERT_FILE: ca.files.cert_file });
      const endpoint = await address();
      const peer = await start(
        configOf(
          { http: { endpoint } },
          {
            'otlp_http/plain': { endpoint: beyondLoopback(backends.plain.url) },
            'otlp_http/secure': {
              endpoint: beyondLoopback(backends.secure.url),
              tls: { server_name_override: 'localhost' },
            },
            'otlp_http/excepted': { endpoint: beyondLoopback(backends.excepted.url) },
            'otlp_http/loopback': { endpoint: backends.loopback.url },
            'otlp_http/named': { endpoint: backends.named.url, proxy_url: proxy.url },
            otlp_grpc: { endpoint: beyondLoopback(backends.grpc.endpoint), tls: { insecure: true } },
          },
        ),
      );
      await post(endpoint, spans(1));
      for (const backend of Object.values(backends)) await eventually(() => expect(backend.spans).toHaveLength(1));
      await peer.stop();
      const wayOf = (backend) => proxy.seen.find(({ url }) => portOf(url) === portOf(backend.url ?? backend.endpoint));
      return Object.entries(backends).map(([name, backend]) => [
        name,
        wayOf(backend)?.method,
        wayOf(backend)?.authorization,
      ]);
    },
    { env },
  );
  expect(bridge).toEqual(collector);
  expect(bridge.map(([, method]) => method)).toEqual(['POST', 'CONNECT', undefined, undefined, 'POST', 'CONNECT']);
});

it('the file exporter rotates at the same lines, and keeps as many backups', async () => {
  const requests = Array.from({ length: 7 }, () => spans(1, { text: 'x'.repeat(400_000) }));
  const { collector, bridge } = await onBoth(async ({ start, address }) => {
    const [endpoint, folder] = [await address(), scratchFolder()];
    const file = { path: join(folder, 'spans.json'), rotation: { max_megabytes: 1, max_backups: 2 } };
    const peer = await start(configOf({ http: { endpoint } }, { file }));
    for (const request of requests) {
      await post(endpoint, request);
      await eventually(() => expect(readFileSync(file.path, 'utf8').includes(listSpans(request)[0].spanId)).toBe(true));
    }
    await eventually(() => expect(readdirSync(folder)).toHaveLength(3));
    await peer.stop();
    const idsIn = (name) =>
      readFileSync(join(folder, name), 'utf8')
        .trim()
        .split('\n')
        .map((line) => listSpans(JSON.parse(line))[0].spanId);
    return readdirSync(folder)
      .sort()
      .map((name) => [name.replace(/\d/g, '0'), idsIn(name)]);
  });
  expect(bridge).toEqual(collector);
});

it('sending_queue.batch joins the same requests', async () => {
  const { collector, bridge } = await onBoth(async ({ start, address, backend }) => {
    const [endpoint, sending_queue] = [await address(), { batch: { flush_timeout: '1h', min_size: 4, max_size: 4 } }];
    await start(configOf({ http: { endpoint } }, { otlp_http: { endpoint: backend.url, sending_queue } }));
    for (const [round, counts] of [
      [1, 1, 2],
      [3, 1],
    ].entries()) {
      for (const count of counts) await post(endpoint, spans(count));
      await eventually(() => expect(backend.spans).toHaveLength(4 * (round + 1)));
    }
    return backend.requests.map(({ body }) => listSpans(body).length);
  });
  expect([bridge, collector]).toEqual([
    [4, 4],
    [4, 4],
  ]);
});
