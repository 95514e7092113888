import { once } from 'node:events';
import http from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { OpenPorts } from '../../../src/collector/net/open-ports.js';
import { Bridge } from '../../../src/collector/service/bridge.js';
import { parseConfig } from '../../../src/collector/service/config.js';
import { createLog } from '../../../src/collector/telemetry/log.js';
import { Metrics } from '../../../src/collector/telemetry/metrics.js';
import { grpcCall } from '../../support/backends.js';
import { clientOf, configWith, freePort, scratchFolder } from '../../support/bridge.js';
import { otlp, span } from '../../support/notation.js';

const RELOAD = { drainMs: 0, keepsPorts: true };
const oneSpan = () => otlp(span('a', 0, 1));

/** Returns a function that starts a bridge on the ports and the data of the one before, as `serve` does. */
function successive() {
  const shared = { ports: new OpenPorts(), dataDir: scratchFolder(), metrics: new Metrics() };
  const log = createLog({ stream: { write: () => undefined } });
  onTestFinished(() => shared.ports.close());
  const start = async (parts) => {
    const bridge = await Bridge.start({ ...shared, log, config: parseConfig(configWith(parts), 'bridge.yaml', {}) });
    onTestFinished(() => bridge.stop({ drainMs: 0 }));
    return { ...clientOf(bridge.endpoints), bridge };
  };
  return { start, ports: shared.ports };
}

it('answers the requests that arrive between two bridges, on the same ports', async () => {
  const { start } = successive();
  const old = await start();
  await old.bridge.stop(RELOAD);
  const replies = [old.post(oneSpan()), fetch(`${old.endpoints.api}/status`)];
  const call = grpcCall(old.endpoints.grpc, Buffer.alloc(0));
  const next = await start({ processors: { raceway: { wait: '20ms' } } });
  expect(next.endpoints).toEqual(old.endpoints);
  expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([200, 200]);
  expect((await call).code).toBe(0);
  await next.stored(1);
});

it("keeps a sender's connection, and checks its next request by the new config", async () => {
  const { start } = successive();
  const agent = new http.Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const post = async ({ endpoints }) => {
    const options = { agent, method: 'POST', headers: { 'content-type': 'application/json' } };
    const request = http.request(`${endpoints.http}/v1/traces`, options).end('{}');
    const [response] = await once(request, 'response');
    await once(response.resume(), 'end');
    return [response.statusCode, request.reusedSocket];
  };
  const old = await start();
  expect(await post(old)).toEqual([200, false]);
  await old.bridge.stop(RELOAD);
  const auth = { authenticator: 'bearertokenauth' };
  const next = await start({ http: { auth }, grpc: { auth }, extensions: { bearertokenauth: { token: 'secret' } } });
  expect(await post(next)).toEqual([401, true]);
  expect((await grpcCall(old.endpoints.grpc, Buffer.alloc(0))).code).toBe(16);
});

it('opens a listener anew if its settings have changed, and closes one that has moved', async () => {
  const { start } = successive();
  const [endpoint, before, after] = [await freePort(), await freePort(), await freePort()].map((n) => `127.0.0.1:${n}`);
  const old = await start({ http: { endpoint }, api: { endpoint: before } });
  await old.bridge.stop(RELOAD);
  const next = await start({ http: { endpoint, idle_timeout: '7s' }, api: { endpoint: after } });
  expect((await next.post(oneSpan())).headers.get('keep-alive')).toBe('timeout=7');
  await expect(fetch(`http://${before}/status`)).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
  await next.stored(1);
});

it('keeps a request waiting through a config that fails to start', async () => {
  const { start } = successive();
  const old = await start();
  await old.bridge.stop(RELOAD);
  const reply = old.post(oneSpan());
  await expect(start({ grpc: { endpoint: new URL(old.endpoints.api).host } })).rejects.toThrow(/already in use/);
  const again = await start();
  expect((await reply).status).toBe(200);
  await again.stored(1);
});
