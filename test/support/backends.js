import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import * as grpc from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import { listSpans } from './oracle.js';

export const asIs = (bytes) => bytes;
export const TRACE_METHOD = '/opentelemetry.proto.collector.trace.v1.TraceService/Export';

/** Serves `handle(request, body, response)` on loopback until the test ends, and returns its URL. */
export async function serve(handle, { port = 0, tls } = {}) {
  const listener = async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (body) await handle(request, request.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body, response);
  };
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  await new Promise((resolve) => server.listen(port, '127.0.0.1', resolve));
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
}

/** An OTLP/HTTP backend. `answer` may return `{ status, headers, body }` to refuse, or `'reset'`. */
export async function httpBackend(options = {}) {
  const backend = { requests: [], spans: [], answer: () => undefined, ...options };
  backend.url = await serve(async (request, body, response) => {
    const entry = { path: request.url, headers: request.headers, body, time: performance.now() };
    const answer = await backend.answer(entry, backend.requests.push(entry));
    if (answer === 'reset') return void request.socket.resetAndDestroy();
    if ((answer?.status ?? 200) === 200 && request.url.endsWith('/traces')) {
      for (const span of listSpans(request.headers['content-type'].includes('json') ? JSON.parse(body) : body))
        backend.spans.push(span);
    }
    response.writeHead(answer?.status ?? 200, answer?.headers).end(answer?.body);
  }, options);
  return backend;
}

/** An OTLP/gRPC backend. `answer` may return a status to refuse. */
export async function grpcBackend({
  credentials = grpc.ServerCredentials.createInsecure(),
  serverOptions,
  ...options
} = {}) {
  const backend = { requests: [], spans: [], answer: () => undefined, ...options };
  const server = new grpc.Server(serverOptions);
  for (const method of [TRACE_METHOD, '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export']) {
    const handle = ({ request: body, metadata }, reply) => {
      const entry = { method, headers: metadata.getMap(), body, time: performance.now() };
      const refusal = backend.answer(entry, backend.requests.push(entry));
      if (!refusal && method === TRACE_METHOD) for (const span of listSpans(body)) backend.spans.push(span);
      reply(refusal ?? null, Buffer.alloc(0));
    };
    server.register(method, handle, asIs, asIs, 'unary');
  }
  backend.endpoint = `127.0.0.1:${await promisify(server.bindAsync.bind(server))('127.0.0.1:0', credentials)}`;
  onTestFinished(() => server.forceShutdown());
  return backend;
}

/** One gRPC call. Resolves with `{ reply }`, or with the error's `code`, `details` and `metadata`. */
export function grpcCall(endpoint, body, { method = TRACE_METHOD, headers = {}, credentials, channel } = {}) {
  const client = new grpc.Client(endpoint, credentials ?? grpc.credentials.createInsecure(), {
    'grpc.use_local_subchannel_pool': 1,
    ...channel,
  });
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  return new Promise((resolve) => {
    client.makeUnaryRequest(method, asIs, asIs, body, metadata, (error, reply) => {
      client.close();
      resolve(error ? { code: error.code, details: error.details, metadata: error.metadata } : { code: 0, reply });
    });
  });
}
