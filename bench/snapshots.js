// What snapshots cost an application. docs/snapshots.md has the method.
import { setTimeout as sleep } from 'node:timers/promises';
import sdk from '../dist/cjs/sdk/index.js';
import { BRIDGE, freeEndpoint, quantile, startSubject, until } from './lib/subject.js';

function price(order) {
  const total = order.items.reduce((sum, item) => sum + item.price * item.count, 0);
  return total;
}
const LINE = 8;
const order = {
  id: 7,
  user: { name: 'ada', mail: 'ada@example.com' },
  items: Array.from({ length: 10 }, (_, count) => ({ price: 5, count })),
};

const [listen, api] = [await freeEndpoint(), await freeEndpoint()];
const config = {
  receivers: { otlp: { protocols: { http: { endpoint: listen } } } },
  exporters: { store: {} },
  extensions: { api: { endpoint: api } },
  service: { extensions: ['api'], pipelines: { traces: { receivers: ['otlp'], exporters: ['store'] } } },
};
const bridge = await startSubject(BRIDGE, () => config, api);
const call = async (path, method, body) =>
  (
    await (
      await fetch(`http://${api}/api${path}`, {
        method,
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      })
    ).json()
  ).data;
const timed = (work) => {
  const began = performance.now();
  work();
  return performance.now() - began;
};

try {
  sdk.startSnapshots({ serviceName: 'shop', endpoint: `http://${listen}`, capturesPerMinute: 1000 });
  await call('/services/shop/kill-switch', 'POST', { enabled: true });
  await sleep(1000);
  const inactive = timed(() => {
    for (let count = 0; count < 1e6; count++) sdk.capture('priced', { order, count });
  });
  console.log(`An inactive capture call: ${inactive.toFixed(0)} ns`);
  await call('/services/shop/kill-switch', 'POST', { enabled: false });

  await sleep(1000);
  const before = process.cpuUsage();
  await sleep(30_000);
  const { user, system } = process.cpuUsage(before);
  console.log(`An idle client: ${((user + system) / 300_000).toFixed(3)}% of a core`);

  const began = performance.now();
  const { id } = await call('/breakpoints', 'POST', {
    service_name: 'shop',
    file_path: 'bench/snapshots.js',
    line_number: LINE,
    max_captures: 0,
  });
  await until('the breakpoint', async () => (await call('/breakpoints')).breakpoints[0].status === 'armed');
  console.log(`From setting the first breakpoint until it is armed: ${(performance.now() - began).toFixed(0)} ms`);
  const hits = [];
  for (let hit = 0; hit < 100; hit++) {
    hits.push(timed(() => price(order)));
    await sleep(20);
  }
  await call(`/breakpoints/${id}`, 'PATCH', { condition: 'order.id == 8' });
  await sleep(1000);
  const misses = Array.from({ length: 2000 }, () => 1000 * timed(() => price(order)));
  const [{ status }] = (await call('/breakpoints')).breakpoints;
  if (status !== 'armed') throw new Error(`The breakpoint is ${status}`);
  console.log(`A miss: median ${quantile(misses, 0.5).toFixed(0)} µs, p95 ${quantile(misses, 0.95).toFixed(0)} µs`);
  await sdk.shutdown();
  const { total } = await call('/snapshots');
  if (total !== hits.length) throw new Error(`${hits.length} hits gave ${total} snapshots`);
  console.log(
    `A hit: median ${quantile(hits, 0.5).toFixed(2)} ms, p95 ${quantile(hits, 0.95).toFixed(2)} ms, the first ${hits[0].toFixed(1)} ms`,
  );
} finally {
  await bridge.stop();
}
