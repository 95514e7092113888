import { expect, it } from 'vitest';
import { Assembler } from '../../../src/collector/pipeline/assembler.js';
import { findingsOf, isBelow, scenario, scenarios, spansOf } from '../../support/analysis.js';
import { httpBackend } from '../../support/backends.js';
import { eventually, startBridge } from '../../support/bridge.js';
import { access, flatten, lostUpdate, otlp, read, request, span, toOtlp, write } from '../../support/notation.js';

it.each(scenarios)('the running bridge agrees with analyze on $name', async ({ name }) => {
  const bridge = await startBridge();
  await bridge.send(scenario(name));
  await bridge.stored(spansOf(scenario(name)).length);
  const expected = (await findingsOf(scenario(name))).map((finding) =>
    JSON.parse(JSON.stringify({ ...finding, examples: undefined })),
  );
  expect(await bridge.races()).toMatchObject(
    expected.map(({ id, type, confidence, count, explanation }) => ({ id, type, confidence, count, explanation })),
  );
});

it('releases a trace when it has been quiet, or has waited too long', () => {
  const assembler = new Assembler({ waitMs: 7000, maxWaitMs: 60_000, maxSpans: Infinity });
  const [busy, quiet] = [spansOf(otlp(span('busy', 0, 1))), spansOf(otlp(span('quiet', 0, 1)))];
  assembler.add(quiet, 0, 10, 0);
  const released = [];
  for (let now = 0; now <= 60_000; now += 1000) {
    assembler.add(busy, now + 1, 10, now);
    for (const { trace, reason } of assembler.take(now, Infinity)) {
      released.push([trace.id === quiet[0].traceId ? 'quiet' : 'busy', reason, now]);
      assembler.settle(trace);
    }
  }
  expect(released).toEqual([
    ['quiet', 'quiet', 7000],
    ['busy', 'max_wait', 60_000],
  ]);
  expect([assembler.bytes, assembler.oldestPosition]).toEqual([0, undefined]);
});

it('finds a race whose sides are released apart, and tags the side that leaves last', async () => {
  const backend = await httpBackend();
  const bridge = await startBridge({ exporters: { store: {}, otlp_http: { endpoint: backend.url } } });
  for (const [index, side] of lostUpdate().entries()) {
    await bridge.send(otlp(side));
    await bridge.stored(index + 1);
  }
  expect(await bridge.races()).toMatchObject([{ type: 'lost-update', count: 1 }]);
  await eventually(() =>
    expect(backend.spans.map(({ attributes }) => attributes['raceway.race'])).toEqual([undefined, 'lost-update']),
  );
  expect((await bridge.api('/api/traces')).traces.map((trace) => trace.has_race)).toEqual([true, true]);
  expect(await bridge.metric('raceway_bridge_races_total', 'lost-update')).toBe(1);
});

it('gives late spans clocks that continue from their parents', async () => {
  const backend = await httpBackend();
  const bridge = await startBridge({ exporters: { otlp_http: { endpoint: backend.url } } });
  const [root, early, late] = flatten(request(0, 100, span('early', 10, 50), span('late', 20, 900)));
  await bridge.send(toOtlp([root, early]));
  await eventually(() => expect(backend.spans).toHaveLength(2));
  await bridge.send(toOtlp([late]));
  await eventually(() => expect(backend.spans).toHaveLength(3));
  const clocks = backend.spans.map(({ attributes }) => JSON.parse(attributes['raceway.vector_clock']));
  expect([isBelow(clocks[0], clocks[2]), isBelow(clocks[1], clocks[2]), isBelow(clocks[2], clocks[1])]).toEqual([
    true,
    false,
    false,
  ]);
  expect(await bridge.metric('raceway_bridge_late_spans_total')).toBe(1);
});

it('finds the lost update of a slow request whose read was released before its write came', async () => {
  const bridge = await startBridge();
  const [root, load, save] = flatten(
    request(0, 20_000, span('load', 1, 9, read(5, 'n', 1)), span('save', 19_000, 19_010, write(19_005, 'n', 2))),
  );
  await bridge.send(toOtlp([load, ...flatten(request(100, 200, read(110, 'n', 1), write(120, 'n', 3)))]));
  await bridge.stored(2);
  await bridge.send(toOtlp([save, root]));
  await bridge.stored(4);
  expect(await bridge.races()).toMatchObject([{ type: 'lost-update', confidence: 'confirmed', count: 1 }]);
});

it('reads the earlier spans of a trace back from disk, also after a restart, and counts each access once', async () => {
  const first = await startBridge();
  const steps = [read(5, 'n', 1), read(500, 'other', 1), write(19_005, 'n', 2)];
  const [root, load, more, save] = flatten(
    request(
      0,
      20_000,
      span('load', 1, 9, steps[0]),
      span('more', 499, 501, steps[1]),
      span('save', 19_000, 19_010, steps[2]),
    ),
  );
  await first.send(toOtlp([load, ...flatten(request(100, 200, read(110, 'n', 1), write(120, 'n', 3)))]));
  await first.stored(2);
  await first.send(toOtlp([more]));
  await first.stored(3);
  await first.bridge.stop();

  const second = await startBridge({}, first.dataDir);
  await second.send(toOtlp([save, root]));
  await eventually(async () => expect(await second.races()).toMatchObject([{ type: 'lost-update', count: 1 }]));
  const { top_variables } = await second.api('/api/distributed/hotspots');
  expect(top_variables.map(({ variable, access_count }) => [variable, access_count])).toEqual([
    ['n', 4],
    ['other', 1],
  ]);
});

it('forwards a span with a malformed access, with a warning', async () => {
  const backend = await httpBackend();
  await (
    await startBridge({ exporters: { otlp_http: { endpoint: backend.url } } })
  ).send(otlp(request(0, 9, access(1, 'Poke', 'n'))));
  await eventually(() =>
    expect(backend.spans[0].attributes['raceway.warning']).toMatch(
      /^an access was ignored: raceway.access is "Poke", not one of Read, /,
    ),
  );
});
