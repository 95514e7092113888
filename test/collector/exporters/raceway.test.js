import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { eventually, QUICK_RETRY, startBridge } from '../../support/bridge.js';
import { event, flatten, lostUpdate, otlp, request, span, toOtlp, write } from '../../support/notation.js';
import { racewayStandIn } from '../../support/raceway-stand-in.js';

async function sendingTo(server, keys) {
  const bridge = await startBridge({
    exporters: { raceway: { endpoint: server.url, max_events_per_second: 100_000, ...QUICK_RETRY, ...keys } },
  });
  const done = (spans) =>
    eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans')).toBe(spans));
  return { ...bridge, done };
}

const chatty = (count, attributes) =>
  request(
    0,
    count + 1,
    Array.from({ length: count }, (_, at) => event(at, `e${at}`, attributes)),
  );
const namesIn = ({ events }) =>
  events.map(({ kind }) => kind.Custom?.name ?? kind.FunctionCall?.function_name ?? Object.keys(kind)[0]);

it('sends only marked traces by default, with its key and its own findings', async () => {
  const server = await racewayStandIn();
  const bridge = await sendingTo(server, { api_key: 'key' });
  await bridge.send(otlp(span('plain', 0, 1), ...lostUpdate()));
  await bridge.done(3);
  expect(namesIn(server)).toEqual(Array(2).fill(['POST /work', 'StateChange', 'StateChange', 'raceway.race']).flat());
  expect(server.events.at(-1).kind.Custom.data).toMatchObject({
    type: 'lost-update',
    variable: 'accounts.alice.balance',
  });
  expect(server.requests[0].headers.authorization).toBe('Bearer key');
});

it('splits by bytes, and has one request in flight', async () => {
  const server = await racewayStandIn({ answer: () => sleep(5) });
  const bridge = await sendingTo(server, { traces: 'all' });
  await bridge.send(otlp(chatty(300, { filler: 'x'.repeat(15_000) }), chatty(1, { huge: 'x'.repeat(3_000_000) })));
  await bridge.done(2);
  expect([server.events.length, server.unlinked, server.requests.filter(({ beside }) => beside > 0)]).toEqual([
    303,
    [],
    [],
  ]);
  expect(server.events.at(-1).metadata.tags).toEqual({ 'raceway.truncated': 'true' });
});

it('sends no faster than max_events_per_second', async () => {
  const server = await racewayStandIn();
  const bridge = await sendingTo(server, { traces: 'all', max_events_per_second: 200 });
  const before = performance.now();
  await bridge.send(otlp(chatty(249)));
  await bridge.done(1);
  expect(server.requests.at(-1).time - before).toBeGreaterThan(990);
});

it('takes 206 for a failure, and sends only that request again, with the same ids', async () => {
  const server = await racewayStandIn({ answer: (_, count) => (count === 2 ? 206 : undefined) });
  const bridge = await sendingTo(server, { traces: 'all', max_events_per_second: 400 });
  await bridge.send(otlp(chatty(249)));
  await bridge.done(1);
  expect(server.requests[2].events).toEqual(server.requests[1].events);
  expect([server.events.length, new Set(server.events.map(({ id }) => id)).size, server.unlinked]).toEqual([
    251,
    250,
    [],
  ]);
});

it('finds a refused event by halving, and hangs its children on its parent', async () => {
  const server = await racewayStandIn({ answer: (entry) => (namesIn(entry).includes('e7') ? 422 : undefined) });
  const bridge = await sendingTo(server, { traces: 'all' });
  await bridge.send(otlp(chatty(20), span('other', 0, 1)));
  await bridge.done(1);
  expect([server.events.length, server.unlinked, await bridge.metric('otelcol_exporter_send_failed_spans')]).toEqual([
    21,
    [],
    1,
  ]);
  expect(bridge.logged()).toContain('answered 422 refused with 422');
});

it('hangs a late span on its parent, and sends a repeated one only once', async () => {
  const server = await racewayStandIn();
  const bridge = await sendingTo(server);
  const [root, late] = flatten(request(0, 100, write(1, 'n'), span('late', 10, 20, write(15, 'm'))));
  for (const [index, entry] of [root, late, late].entries()) {
    await bridge.send(toOtlp([entry]));
    await bridge.done(index + 1);
  }
  expect(namesIn(server)).toEqual(['POST /work', 'StateChange', 'late', 'StateChange']);
  expect(server.events[2].parent_id).toBe(server.events[0].id);
});
