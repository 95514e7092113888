import { describe, expect, it } from 'vitest';
import { findingsOf, spansOf } from '../support/analysis.js';
import { eventually, startBridge, storeKeys } from '../support/bridge.js';
import { otlp } from '../support/notation.js';
import { racewayStandIn } from '../support/raceway-stand-in.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { alone, enrolling, paying, redeeming, sqlRaces, together } from '../support/sql-races.js';

const predictionsIn = async (bridge, query = '') => (await bridge.api(`/api/predictions${query}`)).predictions;

/** Resolves once the store holds these traces too. */
async function store(bridge, ...traces) {
  const [body, { spans_stored: before }] = [otlp(...traces), await bridge.api('/status')];
  await bridge.send(body);
  await bridge.stored(before + spansOf(body).length);
}

it('a bridge with pii agrees with analyze on check-then-act and write-skew, and tells Raceway', async () => {
  const server = await racewayStandIn();
  const bridge = await startBridge({
    processors: { pii: {}, raceway: { wait: '30ms' } },
    exporters: { store: storeKeys(), raceway: { endpoint: server.url } },
  });
  const traces = [...together('/pay', paying()), ...together('/enrol', enrolling())];
  await store(bridge, ...traces);

  const verdicts = (findings) =>
    findings
      .map(({ type, confidence, id, count, explanation, suggestion }) => [
        type,
        confidence,
        id,
        count,
        explanation,
        suggestion,
      ])
      .sort();
  const expected = verdicts(await findingsOf(otlp(...traces)));
  expect(expected.map(([type, confidence]) => `${type}/${confidence}`)).toEqual([
    'check-then-act/likely',
    'write-skew/likely',
  ]);
  expect(verdicts(await bridge.races())).toEqual(expected);

  const told = () =>
    server.events.flatMap(({ kind }) => (kind.Custom?.name === 'raceway.race' ? kind.Custom.data.type : []));
  await eventually(() =>
    expect(told().sort()).toEqual(['check-then-act', 'check-then-act', 'write-skew', 'write-skew']),
  );
});

it('one request gives a prediction, which outlasts a restart and becomes the race once that is seen', async () => {
  const parts = { exporters: { store: storeKeys() } };
  const first = await startBridge(parts);
  await store(first, alone('/redeem', redeeming(1)));
  const predicted = await predictionsIn(first);
  expect(predicted).toMatchObject([{ type: 'lost-update', confidence: 'predicted', routes: ['POST /redeem'] }]);
  expect(await first.races()).toEqual([]);
  await first.bridge.stop({ drainMs: 0 });

  const second = await startBridge(parts, first.dataDir);
  expect(await predictionsIn(second)).toEqual(predicted);
  await store(second, ...together('/redeem', redeeming(2)));
  expect(await second.races()).toMatchObject([{ id: predicted[0].id, confidence: 'likely' }]);
  expect(await predictionsIn(second)).toEqual([]);
  await expect(second.api(`/api/predictions/${predicted[0].id}`)).rejects.toThrow('it is among the races');
});

describe('a possible check-then-act becomes likely when its route refuses another request on that read', () => {
  const check = (id) => `SELECT * FROM stock WHERE id = ${id}`;
  const race = () => together('/buy', [check(7), 'UPDATE stock SET qty = qty - 1 WHERE id = 7']);
  const refusal = () => [alone('/buy', [check(8)], 409)];

  it.each([
    ['after the race', race, refusal, ['possible']],
    ['before the race', refusal, race, []],
  ])('%s', async (_, earlier, later, meanwhile) => {
    const bridge = await startBridge();
    await store(bridge, ...earlier());
    expect((await bridge.races()).map(({ confidence }) => confidence)).toEqual(meanwhile);
    await store(bridge, ...later());
    expect(await bridge.races()).toMatchObject([{ type: 'check-then-act', confidence: 'likely', count: 1 }]);
  });
});

describe('with every kind of verdict', () => {
  const bridge = sharedBridge({}, sqlRaces());

  it('a finding is also found by its former id', async () => {
    const [{ id, former_ids: formerIds }] = await bridge.races('?type=write-skew');
    expect([formerIds.length > 0, formerIds.includes(id)]).toEqual([true, false]);
    expect(await bridge.api(`/api/races/${formerIds[0]}`)).toMatchObject({ id, type: 'write-skew' });
  });

  it.each([
    ['', ['POST /redeem', 'POST /visit']],
    ['?risk=high', ['POST /redeem']],
    ['?risk=low', ['POST /visit']],
    ['?q=CACHE', ['POST /visit']],
    ['?type=write-skew', []],
    ['?service=other', []],
  ])('/api/predictions%s lists %j', async (query, routes) => {
    expect((await predictionsIn(bridge, query)).flatMap((prediction) => prediction.routes)).toEqual(routes);
  });

  it.each([
    ['/move', 2],
    ['/archive', 1],
  ])("the one-sided deadlock of %s is in Raceway's formats, with both events on that side", async (path, locks) => {
    const [{ id, confidence, accesses, trace_ids: traceIds }] = await bridge.races(`?type=lock-order&q=${path}`);
    expect([confidence, accesses.map(({ side }) => side)]).toEqual(['confirmed', Array(locks).fill('A')]);
    const trace = await bridge.api(`/api/traces/${traceIds[0]}`);
    const detail = {
      ...{ race_id: id, trace1_id: trace.trace_id, trace2_id: trace.trace_id },
      ...{ event1_timestamp: accesses[0].time, event2_timestamp: accesses.at(-1).time },
    };
    expect(trace.analysis.race_details).toMatchObject([detail]);
    expect((await bridge.api('/api/analyze/global')).race_details).toContainEqual(expect.objectContaining(detail));
    const { races } = await bridge.api('/api/distributed/global-races');
    expect(races.find((race) => race.race_id === id)).toMatchObject({ thread_count: 1, access_count: locks });
  });

  it('hidden values are noticed once, with the setting, and counted', async () => {
    expect((await bridge.api('/api/pipeline')).notices).toMatchObject([
      { cause: 'hidden-values', statements: 2, fix: expect.stringContaining('db.query.parameter') },
    ]);
    expect(await bridge.metric('raceway_bridge_unjudged_statements_total', 'hidden-values')).toBe(2);
  });
});
