import { once } from 'node:events';
import net from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freePort, startBridge } from '../support/bridge.js';
import { spawnBridge } from '../support/command.js';

it('stops on SIGTERM while a gRPC connection says nothing', async () => {
  const bridge = await spawnBridge({ processors: {}, exporters: { debug: {} } });
  const port = Number(bridge.endpoints.grpc.split(':').at(-1));
  const socket = net.connect({ host: '127.0.0.1', port, allowHalfOpen: true }).on('error', () => undefined);
  onTestFinished(() => socket.destroy());
  await once(socket, 'readable');
  expect((await bridge.stop()).code).toBe(0);
});

it.each([
  ['the store', /^PostgreSQL at/, (at) => ({ exporters: { store: { postgres: { url: `postgres://${at}/a` } } } })],
  ["an exporter's Kafka", /^Kafka/, (at) => ({ exporters: { kafka: { brokers: [at] } } })],
  ["a receiver's Kafka", /^Kafka/, (at) => ({ receivers: { kafka: { brokers: [at] } }, exporters: { debug: {} } })],
])('is not ready while %s has never been reached', async (_, reason, parts) => {
  const config = { processors: {}, ...parts(`127.0.0.1:${await freePort()}`) };
  if (config.receivers) {
    config.pipelines = {
      traces: { receivers: ['otlp'], exporters: ['debug'] },
      'traces/kafka': { receivers: ['kafka'], exporters: ['debug'] },
    };
  }
  const reply = await fetch(`${(await startBridge(config)).endpoints.api}/ready`);
  expect([reply.status, (await reply.json()).error]).toEqual([503, expect.stringMatching(reason)]);
});

describe('with a token on the API and none on the receiver, the snapshot routes', () => {
  const start = (api, http) =>
    startBridge({
      http,
      api: { auth: { authenticator: 'bearertokenauth' }, ...api },
      extensions: { bearertokenauth: { token: 'the token' } },
    });
  const statusAt = async (url, headers, path = '/sdk/snapshots') =>
    (await fetch(`${url}${path}/active/shop`, { headers })).status;
  const TOKEN = { authorization: 'Bearer the token' };
  const WARNING = 'serves /sdk/snapshots without authentication';

  it('are open on the receiver, with a warning', async () => {
    const { endpoints, logged } = await start();
    expect([await statusAt(endpoints.http), logged()]).toEqual([200, expect.stringContaining(WARNING)]);
  });

  it('can be closed there', async () => {
    const { endpoints, logged } = await start({ sdk_routes_on_receivers: false });
    expect([await statusAt(endpoints.http), await statusAt(endpoints.api, TOKEN)]).toEqual([404, 200]);
    expect(logged()).not.toContain(WARNING);
  });

  it('need the token on a port that the two share', async () => {
    const shared = { endpoint: `127.0.0.1:${await freePort()}` };
    const { endpoints, logged, post } = await start(shared, shared);
    const statuses = [
      statusAt(endpoints.http),
      statusAt(endpoints.http, {}, '/SDK/Snapshots'),
      statusAt(endpoints.http, TOKEN),
    ];
    expect([...(await Promise.all(statuses)), (await post({})).status]).toEqual([401, 401, 200, 200]);
    expect(logged()).not.toContain(WARNING);
  });
});
