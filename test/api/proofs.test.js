import { expect, it } from 'vitest';
import { isRequestOf, triedOn } from '../../src/api/proofs/trials.js';
import { resultOf } from '../core/races/statements.js';
import { eventually, startBridge } from '../support/bridge.js';
import { otlp } from '../support/notation.js';
import { PROOF_ID, proofReport, STATES, trial } from '../support/proofs.js';
import { withJson } from '../support/snapshots.js';
import { predictable, redeeming, together } from '../support/sql-races.js';

const post = (bridge, report, headers) =>
  fetch(`${bridge.endpoints.http}/sdk/proofs`, withJson('POST', report, headers));
const predictionsOf = async (bridge) => (await bridge.api('/api/predictions')).predictions;

it('a proven race takes the place of its prediction, is counted once, and is one finding with the live race', async () => {
  const bridge = await startBridge();
  await bridge.send(otlp(...predictable()));
  await bridge.stored(6);
  const [{ id }] = await predictionsOf(bridge);
  const report = await proofReport();
  for (let time = 0; time < 2; time++)
    expect((await (await post(bridge, report)).json()).data).toEqual({ races: 1, predictions: 0, not_reproduced: 1 });

  const proven = { id, confidence: 'confirmed', proofs: [{ outcome: 'proven', states: STATES }] };
  expect(await bridge.races()).toMatchObject([{ ...proven, count: 1 }]);
  expect(await predictionsOf(bridge)).toMatchObject([
    { routes: ['POST /visit'], proofs: [{ outcome: 'not reproduced', compared: ['page_cache.hits'] }] },
  ]);
  await bridge.send(otlp(...together('/redeem', redeeming(8))));
  await eventually(async () => expect(await bridge.races()).toMatchObject([{ ...proven, count: 2 }]));
  expect(await bridge.api(`/api/races/${PROOF_ID}`)).toMatchObject(proven);
});

it("a report needs the receiver's token, is scrubbed, and is refused whole if it is malformed", async () => {
  const bridge = await startBridge({
    http: { auth: { authenticator: 'bearertokenauth' } },
    processors: { pii: {}, raceway: { wait: '30ms' } },
    extensions: { bearertokenauth: { token: 'key' } },
  });
  const token = { authorization: 'Bearer key' };
  const report = await proofReport();
  expect((await post(bridge, report)).status).toBe(401);
  const refused = await post(bridge, { ...report, proofs: [{ ...report.proofs[0], operation_id: 'x' }] }, token);
  expect((await refused.json()).error).toBe('proofs.0.operation_id: must be 12 hex digits');
  expect(await bridge.races()).toEqual([]);

  // Where only the spans were judged, the report has predictions of its own.
  const { predictions } = await resultOf([predictable()[1]]);
  report.races[0].explanation = 'It was ada@example.com.';
  report.races[0].accesses[0].repository = 'javascript://%0aalert(1)';
  await post(bridge, { ...report, predictions }, token);
  const [race] = await bridge.races();
  expect([race.explanation, race.accesses[0].repository]).toEqual(['It was [REDACTED:email].', undefined]);
  const [{ id, risk, reasons }] = predictions;
  expect(await predictionsOf(bridge)).toMatchObject([{ id, risk, reasons, proofs: [{ outcome: 'not reproduced' }] }]);
});

it.each([
  ['POST /lists/1/items', 'POST /lists/:id/items', true],
  ['POST /basket/add/7/', 'POST basket/add/<int:pk>/', true],
  ['POST /graphql Like (like)', 'POST /graphql like', true],
  ['POST /graphql view', 'POST /graphql like', false],
  ['POST /lists/1/delete', 'POST /lists/{id}/items', false],
  ['PUT /lists/1', 'POST /lists/*', false],
  ['POST /lists', 'POST /lists/:id', false],
])('%s is a request of %s: %s', (request, route, expected) => {
  expect(isRequestOf(request, route)).toBe(expected);
});

it('a prediction between two routes is put to the test only by a trial of both', () => {
  const routes = ['POST /a', 'POST /b'];
  const prediction = { routes, accesses: routes.map((route) => ({ route })) };
  expect([['POST /a'], routes].map((requests) => triedOn(trial(requests), prediction))).toEqual([false, true]);
});
