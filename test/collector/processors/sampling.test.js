import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../../src/collector/service/config.js';
import { httpBackend } from '../../support/backends.js';
import { configWith, eventually, startBridge } from '../../support/bridge.js';
import { spawnBridge } from '../../support/command.js';
import { flatten, lostUpdate, otlp, read, request, span, toOtlp, write } from '../../support/notation.js';

const policy = (type, keys, name = type) => ({ name, type, [type]: keys });
const [RACES, ERRORS] = [policy('race'), policy('status_code', { status_codes: ['ERROR'] })];
const RELEASED = 'raceway_bridge_traces_released_total';

const partsFor = (backend, policies, wait = '20ms') => ({
  processors: { raceway: { wait: '20ms' }, tail_sampling: { decision_wait: wait, policies } },
  exporters: { otlp_http: { endpoint: backend.url }, store: {} },
});
const released = (bridge, count) => eventually(async () => expect(await bridge.metric(RELEASED)).toBe(count));
const namesIn = ({ spans }) => spans.map(({ name }) => name).sort();

async function sampling(...policies) {
  const backend = await httpBackend();
  return [await startBridge(partsFor(backend, policies)), backend];
}

describe('keeps, of the same traces', () => {
  const traces = () => [
    span('failed', 0, 10).failed().with({ tier: 'gold', items: 3 }),
    span('slow', 0, 2001).with({ tier: 'golden', beta: true }),
    span('limit', 0, 2000.9)
      .as({ resource: { tier: 'gold' } })
      .with({ beta: false, items: 30 }),
    span('big', 0, 5, span('big', 1, 2), span('big', 2, 9000)),
  ];
  const GOLD = policy('string_attribute', { key: 'tier', values: ['gold'] });

  it.each([
    [[policy('always_sample')], 'big big big failed limit slow'],
    [[ERRORS], 'failed'],
    [[policy('latency', { threshold_ms: 2000 })], 'big big big slow'],
    [[policy('latency', { threshold_ms: 10, upper_threshold_ms: 2000 })], 'limit'],
    [[GOLD], 'failed limit'],
    [[policy('string_attribute', { key: 'tier', values: ['de.$'], enabled_regex_matching: true })], 'slow'],
    [[policy('numeric_attribute', { key: 'items', min_value: 3, max_value: 29 })], 'failed'],
    [[policy('boolean_attribute', { key: 'beta', value: false })], 'limit'],
    [[policy('span_count', { min_spans: 2, max_spans: 3 })], 'big big big'],
    [[policy('rate_limiting', { spans_per_second: 1 })], 'failed slow'],
    [[policy('probabilistic', { sampling_percentage: 0 })], ''],
    [[policy('and', { and_sub_policy: [GOLD, ERRORS] })], 'failed'],
    [[policy('always_sample'), policy('drop', { drop_sub_policy: [GOLD] })], 'big big big slow'],
  ])('by %j', async (policies, kept) => {
    const [bridge, backend] = await sampling(...policies);
    await bridge.send(otlp(...traces()));
    await bridge.bridge.stop();
    expect(namesIn(backend).join(' ')).toBe(kept);
    expect(backend.requests.length).toBe(kept ? 1 : 0);
  });
});

it('counts the decisions of each policy, and has late spans follow them, also after a restart', async () => {
  const backend = await httpBackend();
  const before = await startBridge(partsFor(backend, [ERRORS]));
  const kept = flatten(span('kept', 0, 9, span('late for kept', 1, 2)).failed());
  const passed = flatten(span('passed', 0, 9, span('late for passed', 1, 2).failed()));
  await before.send(toOtlp([kept[0], passed[0], ...flatten(span('other', 0, 1))]));
  await released(before, 3);
  const decided = (decision) =>
    before.metric(
      'otelcol_processor_tail_sampling_count_traces_sampled',
      `policy="status_code",decision="${decision}"`,
    );
  const counts = async () => [
    await decided('sampled'),
    await decided('not_sampled'),
    await before.metric('otelcol_processor_dropped_spans'),
  ];
  await eventually(async () => expect(await counts()).toEqual([1, 2, 2]));
  await before.bridge.stop();

  const after = await startBridge(partsFor(backend, [ERRORS]), before.dataDir);
  await after.send(toOtlp([kept[1], passed[1]]));
  await after.bridge.stop();
  expect(namesIn(backend)).toEqual(['kept', 'late for kept']);
});

it('reports a race whose traces it does not keep', async () => {
  const [bridge, backend] = await sampling(ERRORS);
  await bridge.send(otlp(...lostUpdate()));
  await eventually(async () => expect(await bridge.races()).toMatchObject([{ type: 'lost-update', count: 1 }]));
  expect(backend.requests).toEqual([]);
});

it('keeps both sides of a race when a kill comes between them, and again while the second waits', async () => {
  const backend = await httpBackend();
  const [first, second] = lostUpdate();
  const killedAfter = async (wait, trace, options, count) => {
    const bridge = await spawnBridge(partsFor(backend, [RACES], wait), options);
    await bridge.send(otlp(trace));
    await released(bridge, count);
    await bridge.stop('SIGKILL');
    return { folder: bridge.folder };
  };
  const options = await killedAfter('20ms', first, undefined, 1);
  await killedAfter('1h', second, options, 0);
  expect(backend.spans).toEqual([]);

  await spawnBridge(partsFor(backend, [RACES]), options);
  await eventually(() => expect(backend.spans).toHaveLength(2));
  for (const { attributes } of backend.spans) {
    expect(attributes).toMatchObject({ 'raceway.race': 'lost-update', 'raceway.vector_clock': expect.any(String) });
  }
});

it('brings back the early spans of a trace whose accesses come late', async () => {
  const [bridge, backend] = await sampling(RACES);
  const [first, second] = lostUpdate();
  first.steps.push(span('early', 1, 2));
  const [root, early] = flatten(first);
  for (const [index, part] of [[early], flatten(second), [root]].entries()) {
    await bridge.send(toOtlp(part));
    await released(bridge, index + 1);
  }
  await bridge.bridge.stop();
  expect(namesIn(backend)).toEqual(['POST /work', 'POST /work', 'early']);
});

it('delivers every race of 10,000 traces whole through a 1% sampler, beside an unsampled pipeline', async () => {
  const backend = await httpBackend();
  const parts = partsFor(backend, [RACES, policy('probabilistic', { sampling_percentage: 1 })]);
  const pipeline = (processors, exporter) => ({ receivers: ['otlp'], processors, exporters: [exporter] });
  const bridge = await startBridge({
    ...parts,
    pipelines: {
      traces: pipeline(['raceway'], 'store'),
      'traces/sampled': pipeline(['raceway', 'tail_sampling'], 'otlp_http'),
    },
  });
  // The second half is sent once the first has been decided. Every twentieth trace of it races with one of the first.
  const racing = new Set();
  for (const half of [0, 1]) {
    const entries = Array.from({ length: 5000 }, (_, index) => {
      const variable = index % 20 === 0 ? `stock.${index}.count` : `cart.${half}-${index}.total`;
      const at = index + half * 5;
      const trace = flatten(
        request(
          at,
          at + 90,
          read(at + 10, variable, 9),
          write(at + 50, variable, half, 9),
          span('render', at + 60, at + 70),
        ),
      );
      if (index % 20 === 0) racing.add(trace[0].span.traceId);
      return trace;
    });
    for (let at = 0; at < entries.length; at += 1000) await bridge.send(toOtlp(entries.slice(at, at + 1000).flat()));
    await released(bridge, 2 * 5000 * (half + 1));
  }
  await bridge.stored(20_000);
  expect([await bridge.metric('raceway_bridge_races_total'), (await bridge.races())[0].count]).toEqual([250, 250]);
  await bridge.bridge.stop();

  const sizes = new Map();
  for (const { traceId } of backend.spans) sizes.set(traceId, (sizes.get(traceId) ?? 0) + 1);
  expect([...racing].map((id) => sizes.get(id))).toEqual(Array(500).fill(2));
  expect(sizes.size - 500).toBeGreaterThan(60);
  expect(sizes.size - 500).toBeLessThan(130);
});

it.each([
  [[{ name: 'a', type: 'latncy' }], 'policies[0].type must be one of: always_sample'],
  [[{ name: 'a', type: 'status_code' }], 'policies[0] needs a block named status_code'],
  [[{ ...ERRORS, latency: {} }], 'policies[0].latency has no effect on a policy of the type status_code'],
  [[ERRORS, ERRORS], 'policies[1].name is taken by an earlier policy'],
  [
    [policy('string_attribute', { key: 'a', values: ['(?=a)'], enabled_regex_matching: true })],
    'values[0] must be a regular expression',
  ],
  [[RACES], 'needs raceway before tail_sampling'],
])('refuses the policies %j', (policies, message) => {
  expect(() => parseConfig(configWith({ processors: { tail_sampling: { policies } } }), 'bridge.yaml', {})).toThrow(
    message,
  );
});
