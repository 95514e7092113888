import { readdirSync, statSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { credentials, ServerCredentials } from '@grpc/grpc-js';
import { Router } from 'express';
import { describe, expect, it, vi } from 'vitest';
import { apiExtension } from '../../../src/collector/extensions/api/index.js';
import { Metrics } from '../../../src/collector/telemetry/metrics.js';
import { grpcBackend, grpcCall, httpBackend } from '../../support/backends.js';
import { eventually, QUICK_RETRY, scratchFolder, startBridge } from '../../support/bridge.js';
import { makeCertificates } from '../../support/certificates.js';
import { lostUpdate, otlp, span } from '../../support/notation.js';
import { racewayStandIn } from '../../support/raceway-stand-in.js';

const EMPTY = Buffer.alloc(0);
const auth = { authenticator: 'bearertokenauth' };

/** The status of a request, or `refused` where the connection fails. Unlike fetch, it sends any header. */
function statusOf(url, options = {}) {
  return new Promise((resolve) => {
    const headers = { 'content-type': 'application/json', ...options.headers };
    const request = (url.startsWith('https') ? https : http).request(
      url,
      { agent: false, ...options, headers },
      (reply) => resolve(reply.resume().statusCode),
    );
    request.on('error', () => resolve('refused')).end();
  });
}

describe('TLS', () => {
  it.each([false, true])('guards both receivers and the API (mutual: %s)', async (mutual) => {
    const { ca, server, client } = await makeCertificates(scratchFolder());
    const tls = { ...server.files, client_ca_file: mutual ? ca.files.cert_file : undefined };
    const { endpoints } = await startBridge({ http: { tls }, grpc: { tls }, api: { tls } });
    const attempt = async ({ cert, key }) => [
      await statusOf(`${endpoints.http}/v1/traces`, { method: 'POST', ca: ca.cert, cert, key }),
      await statusOf(`${endpoints.api}/status`, { ca: ca.cert, cert, key }),
      (
        await grpcCall(endpoints.grpc.replace('127.0.0.1', 'localhost'), EMPTY, {
          credentials: credentials.createSsl(...[ca.cert, key, cert].map((pem) => pem && Buffer.from(pem))),
        })
      ).code,
    ];
    expect(await attempt(client)).toEqual([200, 200, 0]);
    expect(await attempt({})).toEqual(mutual ? ['refused', 'refused', 14] : [200, 200, 0]);
    expect(await statusOf(`${endpoints.http.replace('https', 'http')}/v1/traces`, { method: 'POST' })).toBe('refused');
  });

  it('is mutual on all three exporters, and an unknown authority gets nothing', async () => {
    const { ca, server, client } = await makeCertificates(scratchFolder());
    const serving = { cert: server.cert, key: server.key, ca: ca.cert, requestCert: true };
    const pair = { cert_chain: Buffer.from(server.cert), private_key: Buffer.from(server.key) };
    const [overHttp, untrusted, raceway] = [
      await httpBackend({ tls: serving }),
      await httpBackend({ tls: serving }),
      await racewayStandIn({ tls: serving }),
    ];
    const overGrpc = await grpcBackend({
      credentials: ServerCredentials.createSsl(Buffer.from(ca.cert), [pair], true),
    });
    const tls = { ca_file: ca.files.cert_file, ...client.files };
    const bridge = await startBridge({
      exporters: {
        otlp_http: { endpoint: overHttp.url, tls },
        otlp_grpc: { endpoint: overGrpc.endpoint, tls: { ...tls, server_name_override: 'localhost' } },
        raceway: { endpoint: raceway.url, tls, traces: 'all' },
        'otlp_http/untrusted': { endpoint: untrusted.url, tls: client.files, ...QUICK_RETRY },
      },
    });
    await bridge.send(otlp(span('a', 0, 1)));
    await eventually(() =>
      expect([overHttp.spans.length, overGrpc.spans.length, raceway.events.length]).toEqual([1, 1, 1]),
    );
    await eventually(() => expect(bridge.logged()).toMatch(/certificate/));
    expect(untrusted.requests).toEqual([]);
  });
});

describe('bearertokenauth', () => {
  it.each([
    [{ authorization: 'Bearer first-token' }, true],
    [{ authorization: 'bearer second-token' }, true],
    [{ 'x-api-key': 'first-token' }, true],
    [{ 'x-raceway-key': 'second-token' }, true],
    [{}, false],
    [{ authorization: 'first-token' }, false],
    [{ authorization: 'Bearer first-toke' }, false],
    [{ authorization: 'Bearer ' }, false],
  ])('judges %j alike on both receivers and the API', async (headers, admitted) => {
    const bridge = await startBridge({
      http: { auth },
      grpc: { auth },
      api: { auth },
      extensions: { bearertokenauth: { tokens: ['first-token', 'second-token'] } },
    });
    const { endpoints } = bridge;
    const reads = await Promise.all(
      ['/api/races', '/API/races', '/status', '/metrics'].map((path) => statusOf(endpoints.api + path, { headers })),
    );
    expect([(await bridge.post('{}', headers)).status, ...reads]).toEqual(Array(5).fill(admitted ? 200 : 401));
    expect((await grpcCall(endpoints.grpc, EMPTY, { headers })).code).toBe(admitted ? 0 : 16);
    expect([await statusOf(`${endpoints.api}/health`), bridge.logged().includes('-toke')]).toEqual([200, false]);
  });

  it('gives exporters a token from a file, and follows that file', async () => {
    const filename = join(scratchFolder(), 'token');
    writeFileSync(filename, '\ufeffold\r\n');
    const [overHttp, overGrpc] = [await httpBackend(), await grpcBackend()];
    const exporters = {
      otlp_http: { endpoint: overHttp.url, auth },
      otlp: { endpoint: `http://${overGrpc.endpoint}`, auth },
    };
    const bridge = await startBridge({ exporters, processors: {}, extensions: { bearertokenauth: { filename } } });
    for (const token of ['old', 'new']) {
      await eventually(async () => {
        await bridge.send(otlp(span('a', 0, 1)));
        expect([overHttp, overGrpc].map(({ requests }) => requests.at(-1).headers.authorization)).toEqual(
          Array(2).fill(`Bearer ${token}`),
        );
      });
      writeFileSync(filename, 'new');
    }
  });
});

describe('the API', () => {
  it('refuses a foreign Host on loopback, unless it is listed', async () => {
    const { endpoints } = await startBridge({ api: { allowed_hosts: ['bridge.test'] } });
    const hosts = ['evil.test', 'localhost.evil.test', '127.0.0.1.evil.test', 'localhost:1', '[::1]:1', 'bridge.test'];
    expect(
      await Promise.all(hosts.map((host) => statusOf(`${endpoints.api}/api/races`, { headers: { host } }))),
    ).toEqual([403, 403, 403, 200, 200, 200]);
  });

  it('refuses cross-site changes, and sends CORS headers only to configured origins', async () => {
    const { endpoints } = await startBridge({ api: { cors: { allowed_origins: ['https://ours.test'] } } });
    const post = (headers) => statusOf(`${endpoints.api}/api/nothing`, { method: 'POST', headers });
    expect([await post({ origin: 'https://evil.test' }), await post({ 'sec-fetch-site': 'cross-site' })]).toEqual([
      403, 403,
    ]);
    expect([
      await post({}),
      await post({ origin: endpoints.api }),
      await post({ origin: 'https://ours.test' }),
    ]).toEqual([404, 404, 404]);
    const allowed = async (origin) =>
      (await fetch(`${endpoints.api}/api/races`, { headers: { origin } })).headers.get('access-control-allow-origin');
    expect([await allowed('https://ours.test'), await allowed('https://evil.test')]).toEqual([
      'https://ours.test',
      null,
    ]);
  });

  it('warns when it is exposed without authentication', async () => {
    // Nothing listens here: a test must not open a port beyond loopback.
    const warningsFor = async (endpoint, authenticator) => {
      const warn = vi.fn();
      const context = {
        name: 'api',
        log: { warn },
        stores: new Map(),
        data: { path: scratchFolder() },
        pipelines: [],
        sdkRoutes: Router(),
        metrics: new Metrics(),
        listeners: { mount: vi.fn() },
        announce: vi.fn(),
        authenticator: () => authenticator,
      };
      const api = await apiExtension.create(apiExtension.schema.parse({ endpoint }), context);
      await api.close();
      return warn.mock.calls.flat();
    };
    expect(await warningsFor('0.0.0.0:4380')).toEqual([expect.stringMatching(/0.0.0.0:4380 without authentication/)]);
    expect([...(await warningsFor('localhost:4380')), ...(await warningsFor('0.0.0.0:4380', {}))]).toEqual([]);
  });
});

it('keeps the data folder private to its user', async () => {
  const bridge = await startBridge({}, join(scratchFolder(), 'data'));
  await bridge.send(otlp(...lostUpdate()));
  await bridge.stored(2);
  const paths = ['', ...readdirSync(bridge.dataDir, { recursive: true })];
  expect(paths.length).toBeGreaterThan(10);
  expect(paths.filter((path) => statSync(join(bridge.dataDir, path), { throwIfNoEntry: false })?.mode & 0o077)).toEqual(
    [],
  );
});
