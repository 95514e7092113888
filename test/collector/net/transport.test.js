import { copyFileSync, writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { once } from 'node:events';
import { dirname, join } from 'node:path';
import { connect } from 'node:tls';
import { ServerCredentials } from '@grpc/grpc-js';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { grpcBackend, httpBackend } from '../../support/backends.js';
import { eventually, QUICK_RETRY, scratchFolder, startBridge } from '../../support/bridge.js';
import { makeCertificates } from '../../support/certificates.js';
import { otlp, span } from '../../support/notation.js';
import { listSpans } from '../../support/oracle.js';
import { beyondLoopback, startProxy } from '../../support/proxy.js';

const spans = (count = 1) => otlp(...Array.from({ length: count }, () => span('a', 0, 1)));
const arrive = (backend, count = 1) => eventually(() => expect(backend.spans).toHaveLength(count));
const certificates = () => makeCertificates(scratchFolder());

async function sendThrough(type, keys, parts) {
  const bridge = await startBridge({ processors: {}, exporters: { [type]: { ...QUICK_RETRY, ...keys } }, ...parts });
  await bridge.send(spans());
  return bridge;
}

/** A backend with its `endpoint`, with TLS if it has a `server` certificate, and mutual if it has a `ca` too. */
async function backendFor(type, server, ca) {
  if (type === 'otlp_http') {
    const backend = await httpBackend({
      tls: server && { cert: server.cert, key: server.key, ca: ca?.cert, requestCert: !!ca },
    });
    return Object.assign(backend, { endpoint: backend.url });
  }
  const pairs = server && [{ cert_chain: Buffer.from(server.cert), private_key: Buffer.from(server.key) }];
  return grpcBackend({
    credentials: pairs && ServerCredentials.createSsl(ca ? Buffer.from(ca.cert) : null, pairs, !!ca),
  });
}

function replaceFiles(old, fresh) {
  for (const key of ['cert_file', 'key_file']) copyFileSync(fresh.files[key], old.files[key]);
}

afterEach(() => vi.unstubAllEnvs());

describe.each(['otlp_http', 'otlp_grpc'])('%s', (type) => {
  it.each([false, true])('goes through the proxy of the environment, with its password (TLS: %s)', async (isSecure) => {
    const [{ ca, server }, proxy] = [await certificates(), await startProxy()];
    const backend = await backendFor(type, isSecure ? server : undefined);
    const isTunnel = isSecure || type === 'otlp_grpc';
    for (const name of ['NO_PROXY', 'no_proxy', 'grpc_proxy']) vi.stubEnv(name, '');
    vi.stubEnv(isTunnel ? 'HTTPS_PROXY' : 'HTTP_PROXY', proxy.url.replace('//', '//me:p%40ss@'));
    const tls = isSecure ? { ca_file: ca.files.cert_file, server_name_override: 'localhost' } : { insecure: true };
    const endpoint = beyondLoopback(backend.endpoint);
    await sendThrough(type, { endpoint, tls });
    await arrive(backend);
    expect(proxy.seen).toEqual([
      {
        ...(isTunnel
          ? { method: 'CONNECT', url: endpoint.replace('https://', '') }
          : { method: 'POST', url: `${endpoint}/v1/traces` }),
        authorization: `Basic ${btoa('me:p@ss')}`,
      },
    ]);
    expect(backend.requests).toHaveLength(1);
  });

  it('keeps the spans while proxy_url refuses, and names the proxy', async () => {
    const [{ ca, server }, proxy] = [await certificates(), await startProxy()];
    const backend = await backendFor(type, server);
    proxy.status = 403;
    const tls = { ca_file: ca.files.cert_file, server_name_override: 'localhost' };
    const bridge = await sendThrough(type, { endpoint: backend.endpoint, proxy_url: proxy.url, tls });
    await eventually(() => expect(bridge.logged()).toContain(`through ${proxy.url}`));
    proxy.status = undefined;
    await arrive(backend);
  });

  it.each(['SSL_CERT_FILE', 'SSL_CERT_DIR'])('trusts the authority in %s', async (variable) => {
    const { ca, server } = await certificates();
    const backend = await backendFor(type, server);
    vi.stubEnv(variable, variable === 'SSL_CERT_DIR' ? dirname(ca.files.cert_file) : ca.files.cert_file);
    await sendThrough(type, { endpoint: backend.endpoint.replace('127.0.0.1', 'localhost') });
    await arrive(backend);
  });

  it('takes up a renewed client certificate at reload_interval', async () => {
    const [old, fresh] = [await certificates(), await certificates()];
    const backend = await backendFor(type, old.server, fresh.ca);
    const tls = { ...old.client.files, ca_file: old.ca.files.cert_file, reload_interval: '20ms' };
    const bridge = await sendThrough(type, { endpoint: backend.endpoint.replace('127.0.0.1', 'localhost'), tls });
    await eventually(() => expect(bridge.logged()).toContain('Cannot deliver'));
    replaceFiles(old.client, fresh.client);
    await arrive(backend);
  });

  it('sends zstd and a password that another bridge reads', async () => {
    const backend = await httpBackend();
    const auth = { authenticator: 'basicauth' };
    const { endpoints } = await startBridge({
      ...{ http: { auth }, grpc: { auth }, processors: {} },
      exporters: { otlp_http: { endpoint: backend.url } },
      extensions: { basicauth: { htpasswd: { inline: 'me:pä:ss' } } },
    });
    const password_file = join(scratchFolder(), 'password');
    writeFileSync(password_file, '\ufeffpä:ss\r\n');
    const endpoint = type === 'otlp_http' ? endpoints.http : `http://${endpoints.grpc}`;
    const extensions = { basicauth: { client_auth: { username: 'me', password_file } } };
    await sendThrough(type, { endpoint, compression: 'zstd', auth }, { extensions });
    await arrive(backend);
  });
});

it.each([
  [407, 'http', 'answered 407'],
  ['never', 'https', 'no reply within 50 ms'],
])('a proxy that answers %s to %s costs no span', async (status, scheme, words) => {
  const [{ ca, server }, proxy] = [await certificates(), await startProxy()];
  const backend = await backendFor('otlp_http', scheme === 'https' ? server : undefined);
  proxy.status = status;
  const keys = { endpoint: backend.url, proxy_url: proxy.url, tls: { ca_file: ca.files.cert_file } };
  const bridge = await sendThrough('otlp_http', { ...keys, timeout: status === 'never' ? '50ms' : '30s' });
  await eventually(() => expect(bridge.logged()).toContain(words));
  expect(await bridge.metric('otelcol_exporter_send_failed_spans')).toBe(0);
});

/** Resolves with the connection, or rejects if the handshake fails. */
async function handshake(endpoint, options) {
  const port = Number(endpoint.split(':').at(-1));
  const socket = connect({ host: '127.0.0.1', port, ALPNProtocols: ['h2', 'http/1.1'], ...options });
  onTestFinished(() => socket.destroy());
  await once(socket, 'secureConnect');
  return socket.on('error', () => undefined);
}

describe.each(['http', 'grpc'])('the %s receiver', (protocol) => {
  it('keeps its certificate while the files do not fit together, and takes up the new one once they do', async () => {
    const [old, fresh] = [await certificates(), await certificates()];
    const bridge = await startBridge({ [protocol]: { tls: { ...old.server.files, reload_interval: '20ms' } } });
    copyFileSync(fresh.server.files.cert_file, old.server.files.cert_file);
    await eventually(() => expect(bridge.logged()).toContain('The old certificate stays in use'));
    expect((await handshake(bridge.endpoints[protocol], { ca: old.ca.cert })).authorized).toBe(true);
    replaceFiles(old.server, fresh.server);
    await eventually(() => handshake(bridge.endpoints[protocol], { ca: fresh.ca.cert }));
  });

  it('offers only its cipher_suites', async () => {
    const { ca, server } = await certificates();
    const tls = {
      ...server.files,
      cipher_suites: ['TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256'],
      curve_preferences: ['P256'],
    };
    const { endpoints } = await startBridge({ [protocol]: { tls } });
    const socket = await handshake(endpoints[protocol], { ca: ca.cert, maxVersion: 'TLSv1.2' });
    expect([socket.getCipher().standardName, socket.getEphemeralKeyInfo().name]).toEqual([
      tls.cipher_suites[0],
      'prime256v1',
    ]);
  });
});

it('client_ca_file_reload lets in the clients of a new authority', async () => {
  const [old, fresh] = [await certificates(), await certificates()];
  const tls = { ...old.server.files, client_ca_file: old.ca.files.cert_file, client_ca_file_reload: true };
  const backend = await httpBackend();
  const { endpoints } = await startBridge({
    http: { tls },
    processors: {},
    exporters: { otlp_http: { endpoint: backend.url } },
  });
  const ca_pem = old.ca.cert;
  const sender = await sendThrough('otlp_http', { endpoint: endpoints.http, tls: { ...fresh.client.files, ca_pem } });
  await eventually(() => expect(sender.logged()).toContain('Cannot deliver'));
  replaceFiles(old.ca, fresh.ca);
  await arrive(backend);
});

it('max_connection_age asks a gRPC client to connect again', async () => {
  const { endpoints } = await startBridge({
    grpc: { keepalive: { server_parameters: { max_connection_age: '100ms' } } },
  });
  const session = http2.connect(`http://${endpoints.grpc}`);
  onTestFinished(() => session.destroy());
  const [code, , reason] = await once(session, 'goaway');
  expect([code, String(reason)]).toEqual([0, 'max_age']);
});

it.each([
  [{ idle_timeout: '7s' }, 'keep-alive', 'timeout=7'],
  [{ keepalive: { enabled: false } }, 'connection', 'close'],
])('an HTTP receiver with %j says so in its reply', async (http, header, value) => {
  const bridge = await startBridge({ http });
  expect((await bridge.post(spans())).headers.get(header)).toBe(value);
});

describe('sending_queue.batch', () => {
  const sizesAt = (backend) => backend.requests.map(({ body }) => listSpans(body).length);

  it('holds spans until min_size, for its exporter alone', async () => {
    const [batched, prompt] = [await httpBackend(), await httpBackend()];
    const sending_queue = { batch: { flush_timeout: '1h', min_size: 3 } };
    const exporters = { otlp_http: { endpoint: batched.url, sending_queue }, otlphttp: { endpoint: prompt.url } };
    const bridge = await startBridge({ processors: {}, exporters });
    for (const count of [1, 2, 3]) {
      await bridge.send(spans());
      await arrive(prompt, count);
    }
    await arrive(batched, 3);
    expect([sizesAt(batched), sizesAt(prompt)]).toEqual([[3], [1, 1, 1]]);
  });

  it.each([
    ['items', 4, (body) => listSpans(body).length],
    ['bytes', 600, (body) => body.length],
  ])('keeps requests within max_size in %s', async (sizer, max_size, sizeOf) => {
    const backend = await httpBackend();
    const sending_queue = { sizer, batch: { flush_timeout: '1h', min_size: 2, max_size } };
    const bridge = await startBridge({
      processors: {},
      exporters: { otlp_http: { endpoint: backend.url, sending_queue } },
    });
    await bridge.send(spans(20));
    await arrive(backend, 20);
    expect(Math.max(...backend.requests.map(({ body }) => sizeOf(body)))).toBeLessThanOrEqual(max_size);
  });
});

it('basicauth on the API asks a browser for the password', async () => {
  const extensions = { basicauth: { htpasswd: { inline: 'me:right' } } };
  const { endpoints } = await startBridge({ api: { auth: { authenticator: 'basicauth' } }, extensions });
  const get = (password) =>
    fetch(`${endpoints.api}/status`, { headers: { authorization: `basic ${btoa(`me:${password}`)}` } });
  const wrong = await get('wrong');
  expect([wrong.status, wrong.headers.get('www-authenticate').split(' ')[0], (await get('right')).status]).toEqual([
    401,
    'Basic',
    200,
  ]);
});
