import { expect, it } from 'vitest';
import { startBridge } from '../../support/bridge.js';
import { call, lostUpdate, otlp, read, request, write } from '../../support/notation.js';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const UUID = '0af76519-16cd-43dd-8448-eb211c80319c';

async function withData() {
  const bridge = await startBridge();
  const order = request(
    1000,
    1100,
    call('payments', 1010, 1070, write(1020, 'status', 'paid')),
    call('stock', 1011, 1040, read(1020, 'status')),
  );
  await bridge.send(otlp(...lostUpdate(), order.as({ options: { traceId: TRACE } })));
  await bridge.stored(7);
  return bridge;
}

it('lists findings, the most severe first, by page and filter', async () => {
  const bridge = await withData();
  const types = async (query) => (await bridge.races(query)).map(({ type }) => type);
  expect(await types()).toEqual(['lost-update', 'read-write']);
  expect(await bridge.api('/api/races?page=2&page_size=1')).toMatchObject({
    total: 2,
    races: [{ type: 'read-write', services: ['payments', 'stock'] }],
  });
  for (const query of [
    'service=stock',
    'severity=warning',
    `trace_id=${TRACE}`,
    `trace_id=${UUID}`,
    'type=read-write&service=',
  ]) {
    expect(await types(`?${query}`)).toEqual(['read-write']);
  }
});

it('gives one finding with its examples', async () => {
  const bridge = await withData();
  const [listed] = await bridge.races();
  expect(await bridge.api(`/api/races/${listed.id}`)).toMatchObject({
    ...listed,
    examples: [{ accesses: listed.accesses }],
  });
});

it("gives traces, services and status in Raceway's shapes", async () => {
  const { api } = await withData();
  expect(await api('/api/traces?page_size=2')).toMatchObject({
    total_traces: 3,
    total_pages: 2,
    traces: [
      {
        trace_id: UUID,
        event_count: 9,
        service_count: 3,
        services: ['bank', 'payments', 'stock'],
        first_timestamp: '2026-11-30T00:53:21.000Z',
      },
      {},
    ],
  });
  expect(await api('/api/services')).toMatchObject({
    total_services: 3,
    services: [{ name: 'bank', trace_count: 3, event_count: 11 }, {}, {}],
  });
  expect(await api('/status')).toMatchObject({ events_captured: 15, traces_active: 3 });
  expect(await api('/health')).toMatchObject({ phase: 'completed', ready: true });
});

it('gives one trace with its events, audit trails, critical path, dependencies and races', async () => {
  const trace = await (await withData()).api(`/api/traces/${UUID.toUpperCase()}`);
  expect(trace).toMatchObject({
    trace_id: UUID,
    events: { length: 9 },
    audit_trails: { status: [{ is_race: true }, { is_race: true, has_causal_link_to_previous: false }] },
    dependencies: {
      dependencies: [
        { from: 'bank', to: 'payments', call_count: 1 },
        { from: 'bank', to: 'stock', call_count: 1 },
      ],
    },
    analysis: { potential_races: 1, race_details: [{ severity: 'WARNING', variable: 'status' }] },
  });
  expect(trace.critical_path.path.map((step) => step.duration_ms)).toEqual([40, 2, 58]);
});

it.each([
  ['/api/races?page=0', 400, /page must be a whole number/],
  ['/api/races?severity=dire', 400, /critical, warning/],
  ['/api/races?service=a&service=b', 400, /more than once/],
  ["/api/traces/1'%20OR%201=1", 400, /32 hex digits or a UUID/],
  ['/api/traces/%E0', 400, /decode/],
  [`/api/traces/${TRACE}`, 404, /no stored trace/],
  ['/api/races/nope', 404, /no finding/],
  ['/api/nothing', 404, /nothing is served/],
])('answers %s with %i in the envelope', async (path, status, error) => {
  const reply = await fetch((await startBridge()).endpoints.api + path);
  expect([reply.status, await reply.json()]).toEqual([
    status,
    { success: false, data: null, error: expect.stringMatching(error) },
  ]);
});

it('says so where there is no store', async () => {
  await expect((await startBridge({ exporters: { debug: {} } })).races()).rejects.toThrow(/Add the store exporter/);
});
