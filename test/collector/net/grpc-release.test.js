import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { expect, it, onTestFinished } from 'vitest';
import { releaseStream, streamsOf } from '../../../src/collector/net/grpc-release.js';

const asIs = (bytes) => bytes;

it("finds the stream of a call within grpc-js, and leaves it none of the call's listeners", async () => {
  const server = new grpc.Server();
  onTestFinished(() => server.forceShutdown());
  server.register('/echo/Echo', ({ request }, reply) => reply(null, request), asIs, asIs, 'unary');
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  const options = { 'grpc.enable_retries': 0, 'grpc.enable_http_proxy': 0 };
  const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options);
  onTestFinished(() => client.close());

  const call = client.makeUnaryRequest('/echo/Echo', asIs, asIs, Buffer.from('spans'), () => undefined);
  await once(call, 'status');
  const [stream] = streamsOf(call);
  expect(stream.eventNames()).toContain('data');
  releaseStream(stream);
  if (!stream.destroyed) await once(stream, 'close');
  await nextTurn();
  expect(stream.eventNames()).toEqual(['error']);
});
