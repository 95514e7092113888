// These ask a store directly, so that they can say when each trace came in and what time it is.
import { join } from 'node:path';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { QUERIES } from '../../src/api/queries.js';
import { Query } from '../../src/api/query.js';
import { DEFAULT_RULES } from '../../src/core/races/race.js';
import { openStore } from '../../src/store/open.js';
import { pruneAll, put } from '../store/contract.js';
import { scratchFolder } from '../support/bridge.js';
import { call, flatten, freshId, lostUpdate, otlp, publish, read, request, span, toOtlp } from '../support/notation.js';
import { IDS, served, withId } from '../support/shop.js';
import { startingAt } from '../support/times.js';

const MINUTE = 60_000;
const NOW = Date.UTC(2026, 11, 1, 12);

let store;
beforeEach(async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: NOW });
  store = await openStore({ engine: 'sqlite', path: join(scratchFolder(), 'store.db'), fsync: false });
  onTestFinished(() => (vi.useRealTimers(), store.close()));
});

const ran = (minutesAgo, ...traces) => startingAt(Math.round(NOW - minutesAgo * MINUTE), otlp(...traces));
/** Traces that were stored a second after they started. */
const came = (minutesAgo, ...traces) => put(store, ran(minutesAgo + 1 / 60, ...traces), NOW - minutesAgo * MINUTE);
/** 2.1 requests a second, for so many minutes. */
const steady = (minutes) => times(126 * minutes, (index) => request(index / 0.0021, index / 0.0021 + 10));
const ask = (path, search = '', params = {}) =>
  QUERIES[path](new Query({ params, search }), { store, detection: { rules: DEFAULT_RULES, accepted: [] } });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const near = (value, share = 0.05) =>
  expect.toSatisfy((actual) => Math.abs(actual / value - 1) <= share, `near ${value}`);

describe('operations', () => {
  it('have a rate, errors and percentiles, whatever ids their names hold', async () => {
    const spans = times(100, (index) => served(`GET /orders/${index}`, 0, index + 1));
    for (const failing of spans.slice(0, 7)) failing.failed();
    await came(10, ...spans);
    await came(0, served('GET /', 0, 5).on('shop'));
    const { operations, seconds } = await ask('/operations', 'service=bank');
    expect(seconds).toBe(600);
    expect(operations).toMatchObject([
      {
        name: 'GET /orders/*',
        count: 100,
        per_second: 0.167,
        errors: 7,
        p50_ms: near(50),
        p95_ms: near(95),
        p99_ms: near(99),
        anomalies: 0,
      },
    ]);
  });

  it('count only what came within the window', async () => {
    await came(120, request(0, 10), request(0, 10));
    await came(1, request(0, 10));
    expect((await ask('/operations')).operations).toMatchObject([{ count: 1 }]);
    expect((await ask('/operations', 'time_window_minutes=180')).operations).toMatchObject([{ count: 3 }]);
  });

  it.each([
    ['just now', 3],
    ['half an hour ago', 31],
    ['last month', 43_200],
  ])('have their true rate after an import of what ran %s', async (_, minutesAgo) => {
    await put(store, ran(minutesAgo, ...steady(2)), NOW);
    await pruneAll(store, NOW);
    expect(await ask('/operations')).toMatchObject({
      operations: [{ count: 252, per_second: near(2.1, 0.01) }],
      covered: { from: new Date(NOW - minutesAgo * MINUTE).toISOString() },
    });
    expect((await ask('/performance/metrics')).throughput.traces_per_second).toEqual(near(2.1, 0.01));
  });

  it('leave an import out of a window in which it did not run', async () => {
    await put(store, ran(100, served('GET /healthz', 0, 1), served('GET /healthz', 1, 2)), NOW);
    await came(1, request(0, 10));
    const names = async (search) => (await ask('/operations', search)).operations.map(({ name }) => name);
    expect([await names(''), (await ask('/instrumentation')).flaws]).toEqual([['POST /work'], []]);
    expect(await names(`to=${NOW - 90 * MINUTE}`)).toEqual(['GET /healthz']);
    expect(await names(`from=${NOW - 90 * MINUTE}&to=${NOW - 30 * MINUTE}`)).toEqual([]);
  });

  it('count each span of a long trace when it started', async () => {
    await put(store, ran(90, span('job', 0, 89 * MINUTE, span('last step', 88 * MINUTE, 89 * MINUTE))), NOW);
    expect((await ask('/operations')).operations).toMatchObject([{ name: 'last step' }]);
  });

  it('count a span that has no time, or a time in the future, when it came', async () => {
    await put(store, ran(-600, span('ahead', 0, 1), span('no time', null, null)), NOW);
    expect((await ask('/operations', 'time_window_minutes=5')).operations).toHaveLength(2);
  });

  it('judge an imported span against those that ran before it, not those that came with it', async () => {
    const traceId = freshId(32);
    await put(store, ran(600, ...times(30, () => request(0, 10)), withId(traceId, request(0, 200))), NOW);
    await came(0, ...times(300, () => request(0, 200)));
    expect((await ask('/traces/:id/anomalies', '', { id: traceId })).anomalies).toHaveLength(1);
  });

  it('are the same once old periods have been summed by the hour', async () => {
    for (let minutes = 0; minutes < 300; minutes += 10)
      await came(minutes, request(0, 10 + minutes, read(1, 'seats'), call('stock', 2, 8)));
    const views = async () => [
      ...(await Promise.all(
        [5, 60, 120, 150, 1440].map((minutes) => ask('/operations', `time_window_minutes=${minutes}`)),
      )),
      await ask('/distributed/hotspots'),
    ];
    const fourHoursAgo = () => store.rollups('call', NOW - 235 * MINUTE, NOW - 235 * MINUTE);
    const before = await views();
    expect(await fourHoursAgo()).toMatchObject([{ counts: { count: 1 } }]);
    await pruneAll(store, NOW);
    expect(await fourHoursAgo()).toMatchObject([{ counts: { count: 6 } }]);
    expect(await views()).toEqual(before);
  });

  it('count a span once when the rest of its trace comes late', async () => {
    const [root, client, server] = flatten(request(0, 100, call('stock', 10, 50)));
    await put(store, toOtlp([server]), NOW);
    expect((await ask('/instrumentation')).flaws).toMatchObject([{ type: 'missing-parents' }]);
    await put(store, toOtlp([root, client, server]), NOW);
    expect((await ask('/operations')).operations.map(({ count }) => count)).toEqual([1, 1, 1]);
    expect((await ask('/distributed/edges')).edges).toMatchObject([{ call_count: 1 }]);
    expect((await ask('/instrumentation')).flaws).toEqual([]);
  });

  it.each([
    [30, 10, 25, []],
    [30, 10, 40, ['Minor']],
    [30, 10, 80, ['Warning']],
    [30, 10, 200, ['Critical']],
    [30, 0.1, 4, []],
    [18, 10, 200, []],
  ])('after %i spans of %d ms, make one of %i ms %j', async (count, usual, ms, severities) => {
    await came(20, ...times(count, () => request(0, usual)));
    const traceId = freshId(32);
    await came(0, withId(traceId, request(0, ms)));
    const { anomalies } = await ask('/traces/:id/anomalies', '', { id: traceId });
    expect(anomalies.map(({ severity }) => severity)).toEqual(severities);
    expect((await ask('/operations')).operations[0].anomalies).toBe(severities.length);
  });
});

describe("Raceway's routes", () => {
  const checkout = () =>
    request(0, 100, call('stock', 10, 30), call('stock', 40, 60, publish(45, span('mail', 70, 80).on('mailer'))));

  it('count calls between services', async () => {
    await came(0, checkout(), checkout());
    expect(await ask('/distributed/edges')).toEqual({
      total_edges: 2,
      edges: [
        { from_service: 'bank', to_service: 'stock', link_type: 'HttpCall', call_count: 4 },
        { from_service: 'stock', to_service: 'mailer', link_type: 'MessageQueue', call_count: 2 },
      ],
    });
    expect(await ask('/services/:name/dependencies', '', { name: 'stock' })).toEqual({
      service_name: 'stock',
      calls_to: [{ to: 'mailer', total_calls: 2, trace_count: 2 }],
      called_by: [{ to: 'bank', total_calls: 4, trace_count: 2 }],
    });
  });

  it('judge the health of a service by its last span', async () => {
    for (const minutes of [90, 40, 10, 1]) await came(minutes, request(0, 10).on(`seen-${minutes}`));
    expect(await ask('/services/health')).toMatchObject([
      { name: 'seen-1', status: 'healthy', trace_count: 1, last_activity: '2026-12-01T11:59:00.000Z' },
      { name: 'seen-10', status: 'warning', minutes_since_last_activity: 10 },
      { name: 'seen-40', status: 'critical' },
    ]);
  });

  it('rank variables by use, with their writes and races', async () => {
    const reader = request(900, 910, read(901, 'accounts.alice.balance'), read(902, 'rates')).on('audit');
    await came(0, ...lostUpdate(), ...lostUpdate('accounts.bob.balance', 500), reader);
    expect((await ask('/distributed/hotspots')).top_variables).toEqual([
      {
        variable: 'accounts.alice.balance',
        pattern: 'accounts.*.balance',
        access_count: 9,
        write_count: 4,
        race_count: 2,
        findings: [{ id: expect.any(String), type: 'lost-update', count: 2 }],
        trace_count: 5,
        services: ['audit', 'bank'],
      },
      {
        variable: 'rates',
        pattern: 'rates',
        access_count: 1,
        write_count: 0,
        race_count: 0,
        findings: [],
        trace_count: 1,
        services: ['audit'],
      },
    ]);
    expect((await ask('/distributed/hotspots', 'limit=1')).top_variables).toHaveLength(1);
  });

  it('give the races of all traces', async () => {
    const [first, second] = lostUpdate();
    await came(0, withId(IDS.lost, first), withId(IDS.order, second), request(0, 1));
    const uuids = ['0d0d0d0d-0d0d-0d0d-0d0d-0d0d0d0d0d0d', '0a0a0a0a-0a0a-0a0a-0a0a-0a0a0a0a0a0a'];
    const race = { severity: 'CRITICAL', variable: 'accounts.alice.balance' };
    expect(await ask('/analyze/global')).toMatchObject({
      total_traces: 3,
      potential_races: 1,
      race_details: [{ ...race, trace1_id: uuids[0], trace2_id: uuids[1], event1_location: 'app.ts:20' }],
    });
    expect(await ask('/distributed/global-races')).toMatchObject({
      total_races: 1,
      races: [
        {
          ...race,
          trace_ids: expect.arrayContaining(uuids),
          trace_count: 2,
          access_count: 4,
          access_types: ['Read', 'Write'],
        },
      ],
    });
  });

  it('give latency and throughput', async () => {
    await came(2, ...times(5, () => request(200, 220)));
    await came(1, request(0, 200).on('reports'));
    expect(await ask('/performance/metrics', 'limit=1')).toMatchObject({
      trace_latency: {
        avg_ms: 50,
        p50_ms: near(20),
        p99_ms: near(200),
        slowest_traces: [{ duration_ms: 200, services: ['reports'] }],
      },
      event_performance: { avg_duration_ms: 50, by_type: [{ count: 6 }], slow_operations: [] },
      service_latency: [
        { service: 'reports', event_count: 1, avg_duration_ms: 200 },
        { service: 'bank', event_count: 5, avg_duration_ms: 20 },
      ],
      throughput: { traces_per_second: 0.1, time_range_seconds: 60 },
    });
  });

  it('answer on an empty store with no gap in their numbers', async () => {
    for (const path of Object.keys(QUERIES).filter((known) => !known.includes(':')))
      expect(`${path} ${JSON.stringify(await ask(path))}`).not.toContain('null');
  });
});

describe('instrumentation health', () => {
  const flaws = async () =>
    (await ask('/instrumentation')).flaws.map((flaw) => [flaw.type, flaw.service, flaw.subject, flaw.count]);
  const root = (name) => served(name, 0, 10);

  it.each([
    [[root('GET /orders/17'), root('GET /orders/18')], [['id-in-name', 'bank', 'GET /orders/*', 2]]],
    [[root('mail ann@example.com')], [['id-in-name', 'bank', 'mail *', 1]]],
    [[root('GET /v2/orders/:id'), root('GET /*'), root('sha256')], []],
    [[root('GET'), root('GET')], [['vague-name', 'bank', 'GET', 2]]],
    [[span('handler', 0, 1)], [['vague-name', 'bank', 'handler', 1]]],
    [[request(0, 50, call('stock', 10, 20))], []],
    [
      [
        request(0, 50)
          .on('stock')
          .as({ parentId: freshId(16) }),
      ],
      [['missing-parents', 'stock', '', 1]],
    ],
    [[root('GET /healthz'), root('GET /healthz')], [['health-checks', 'bank', 'GET /healthz', 2]]],
    [[root('GET /healthy-recipes'), root('POST /shipping')], []],
  ])('finds what is wrong with traces, case %#', async (traces, found) => {
    await came(0, ...traces);
    expect(await flaws()).toEqual(found);
  });

  it('names a service that has gone silent, until it speaks again', async () => {
    await came(12, request(0, 1).on('quiet'));
    await came(4, request(0, 1));
    expect((await ask('/instrumentation')).flaws).toMatchObject([
      {
        type: 'silent-service',
        service: 'quiet',
        description: expect.stringContaining('12 minutes'),
        fix: expect.stringContaining('ENDPOINT'),
        mend: expect.stringContaining('ENDPOINT'),
      },
    ]);
    await came(0, request(0, 1).on('quiet'));
    expect(await flaws()).toEqual([]);
  });

  it('names an attribute with many values, and the service that gave it those', async () => {
    const step = (index) => span('step', 1, 2).with({ 'cart.id': `cart-${index}`, region: `r${index % 50}` });
    await came(
      0,
      request(0, 5, step(0)).on('innocent'),
      ...times(12, (trace) =>
        request(
          0,
          5,
          times(1000, (index) => step(1000 * trace + index)),
        ),
      ),
    );
    expect(await flaws()).toEqual([['high-cardinality', 'bank', 'cart.id', near(12_000, 0.1)]]);
  });
});

it('estimates the total of a search with far more matches than its page, and says so', async () => {
  const body = 'x'.repeat(15_000);
  await came(0, ...times(900, (at) => request(at, at + 1).with({ tenant: at % 3 ? 'acme' : 'globex', body })));
  expect(await ask('/traces', 'attribute=tenant=acme')).toMatchObject({
    total_traces: 600,
    total_is_estimate: true,
    traces: { length: 20 },
  });
  expect(await ask('/traces', 'attribute=tenant=acme&page=30')).toMatchObject({
    total_traces: 600,
    total_is_estimate: false,
    traces: { length: 20 },
  });
});

it('says when groups cover only a sample of the traces, and reads them all on request', async () => {
  const large = (at) => request(at, at + 1).with({ order_value: 2, body: 'x'.repeat(2 ** 19) });
  await came(0, ...times(16, large));
  const sampled = await ask('/traces/groups', 'sum=order_value');
  expect(sampled).toMatchObject({ is_partial: true, total_traces: 16, overall: { count: 8, sum: 16 } });
  const exact = await ask('/traces/groups', 'sum=order_value&exact=true');
  expect(exact).toMatchObject({ is_partial: false, total_traces: 16, overall: { count: 16, sum: 32 } });
});
