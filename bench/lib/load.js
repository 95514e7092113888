import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import * as grpc from '@grpc/grpc-js';
import { grpcMethod } from '../../dist/core/otlp/signals.js';
import { trafficOf } from './traffic.js';

const asIs = (bytes) => bytes;

function overHttp(endpoint, { encoding, gzip }) {
  const agent = new http.Agent({ keepAlive: true });
  const headers = {
    'content-type': encoding === 'json' ? 'application/json' : 'application/x-protobuf',
    ...(gzip && { 'content-encoding': 'gzip' }),
  };
  const send = (body) =>
    new Promise((resolve, reject) => {
      const request = http.request(`http://${endpoint}/v1/traces`, { method: 'POST', agent, headers }, (reply) =>
        resolve(reply.resume().statusCode === 200),
      );
      request.on('error', reject).end(body);
    });
  return { send, close: () => agent.destroy() };
}

function overGrpc(endpoint) {
  const client = new grpc.Client(endpoint, grpc.credentials.createInsecure(), { 'grpc.use_local_subchannel_pool': 1 });
  const send = (body) =>
    new Promise((resolve) =>
      client.makeUnaryRequest(grpcMethod('traces'), asIs, asIs, body, (error) => resolve(!error)),
    );
  return { send, close: () => client.close() };
}

/**
 * Offers `rate` spans a second for `seconds`, on a schedule that does not wait for replies. A request's latency counts
 * from the moment it is handed to the client until it is acknowledged, retries included. Nothing is sent while
 * `hasRoom`, given the spans sent so far, is false.
 */
export async function offer(endpoint, load) {
  const { rate, seconds, traffic, transport, encoding, gzip, hasRoom = () => true } = load;
  const { send, close } = (transport === 'grpc' ? overGrpc : overHttp)(endpoint, { encoding, gzip });
  const requestAt = trafficOf(traffic, encoding);
  const result = { spans: 0, bytes: 0, refusals: 0, latencies: [], nextRequest: load.firstRequest ?? 0 };
  const underWay = new Set();
  const began = performance.now();
  const isDone = () =>
    rate === Infinity ? performance.now() > began + 1000 * seconds : result.spans >= rate * seconds;
  while (!isDone()) {
    const { body, spans } = requestAt(result.nextRequest++);
    const payload = gzip ? gzipSync(body, { level: 1 }) : body;
    const wait = began + (1000 * result.spans) / rate - performance.now();
    await (wait >= 1 ? sleep(wait) : new Promise(setImmediate));
    while (!hasRoom(result.spans) && !isDone()) await sleep(10);
    if (underWay.size >= (rate === Infinity ? 8 : 64)) await Promise.race(underWay);
    const sending = (async (sentAt) => {
      for (; !(await send(payload)); await sleep(200)) result.refusals++;
      result.latencies.push(performance.now() - sentAt);
      underWay.delete(sending);
    })(performance.now());
    underWay.add(sending);
    result.spans += spans;
    result.bytes += body.length;
  }
  await Promise.all(underWay);
  close();
  return result;
}
