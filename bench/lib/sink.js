import http from 'node:http';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import * as grpc from '@grpc/grpc-js';
import { widenWindow } from '../../dist/collector/net/grpc-window.js';
import { countItems, grpcMethod } from '../../dist/core/otlp/signals.js';

const asIs = (bytes) => bytes;

/** An OTLP backend on loopback, over HTTP and gRPC, that counts the spans in what it is sent. */
export async function startSink() {
  const sink = { spans: 0, isDown: false };
  const web = http.createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      if (sink.isDown) return response.writeHead(503).end();
      const body = Buffer.concat(chunks);
      sink.spans += countItems('traces', request.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body);
      response.writeHead(200, { 'content-type': 'application/x-protobuf' }).end();
    });
  });
  await new Promise((resolve) => web.listen(0, '127.0.0.1', resolve));

  const rpc = new grpc.Server({ 'grpc.max_receive_message_length': 2 ** 26 });
  widenWindow(rpc);
  const count = ({ request }, reply) => {
    sink.spans += countItems('traces', request);
    reply(null, Buffer.alloc(0));
  };
  rpc.register(grpcMethod('traces'), count, asIs, asIs, 'unary');
  const port = await promisify(rpc.bindAsync.bind(rpc))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());

  const close = () => {
    web.close().closeAllConnections();
    rpc.forceShutdown();
  };
  return Object.assign(sink, { http: `http://127.0.0.1:${web.address().port}`, grpc: `127.0.0.1:${port}`, close });
}
