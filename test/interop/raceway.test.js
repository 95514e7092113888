// Needs a running Raceway server: RACEWAY_URL=http://localhost:8080 npm run test:interop
import { describe, expect, it } from 'vitest';
import { toUuid } from '../../src/core/raceway-events/event.js';
import { toEvents } from '../../src/core/raceway-events/from-spans.js';
import { scenario, scenarios, spansOf, traceOf } from '../support/analysis.js';
import { eventually, startBridge } from '../support/bridge.js';
import { event, freshId, otlp, publish, request, span } from '../support/notation.js';
import { racesAsRacewaySeesThem, racewayStandIn } from '../support/raceway-stand-in.js';

const { RACEWAY_URL: url, RACEWAY_API_KEY: key } = process.env;
const headers = { 'content-type': 'application/json', ...(key && { authorization: `Bearer ${key}` }) };
if (!url) process.stderr.write('\nNOT RUN: the tests against a real Raceway server. Set RACEWAY_URL to run them.\n\n');

/** Sends traces under new ids to the real server and the stand-in, and returns what each made of every trace. */
async function throughTheBridge(original) {
  let text = JSON.stringify(original);
  for (const { traceId } of spansOf(original)) text = text.replaceAll(traceId, crypto.randomUUID().replaceAll('-', ''));
  const [spans, standIn] = [spansOf(JSON.parse(text)), await racewayStandIn()];
  const exporters = {
    raceway: { endpoint: url, api_key: key, traces: 'all' },
    'raceway/stand-in': { endpoint: standIn.url, traces: 'all' },
  };
  const bridge = await startBridge({ exporters });
  await bridge.send(text);
  await eventually(async () => expect(await bridge.metric('otelcol_exporter_sent_spans')).toBe(2 * spans.length));
  expect(await bridge.metric('otelcol_exporter_send_failed_spans')).toBe(0);
  return Promise.all(
    [...new Set(spans.map(({ traceId }) => toUuid(traceId)))].map((id) =>
      eventually(async () => {
        const sent = standIn.events.filter((candidate) => candidate.trace_id === id);
        const { data } = await (await fetch(`${url}/api/traces/${id}`, { headers })).json();
        const tree = (events) => events.map((entry) => `${entry.id} < ${entry.parent_id}`).sort();
        expect(tree(data.events)).toEqual(tree(sent));
        return { sent, reported: [...new Set(data.analysis.race_details.map(({ variable }) => variable))] };
      }),
    ),
  );
}

describe.skipIf(!url)('a real Raceway server', () => {
  it.each(scenarios)(
    'takes every event of $name, shows the whole tree, and judges it as the stand-in does',
    async ({ name }) => {
      for (const { sent, reported } of await throughTheBridge(scenario(name)))
        expect(reported).toEqual(racesAsRacewaySeesThem(sent));
    },
  );

  it.each([
    ['parallel-branches', ['order.status']],
    ['parallel-calls', ['order.status']],
    ['call-to-a-skewed-host', []],
    ['write-before-publish', []],
  ])('reports in %s: %j', async (name, variables) => {
    expect((await throughTheBridge(scenario(name)))[0].reported).toEqual(variables);
  });

  it('takes every kind of event, with awkward values', async () => {
    const query = span('query', 1, 2.5).with({ 'db.system': 'mongodb', 'db.statement': 'a\0b' }).failed();
    const odd = span('odd', null, null, event(3, 'exception'), event(4, 'note', { huge: '😀'.repeat(900_000) })).with({
      'code.lineno': -1,
    });
    const root = request(0, 9, query, odd, publish(5, span('job', 6, 7))).with({
      'http.method': 'GET',
      'http.status_code': 99_999,
    });
    expect((await throughTheBridge(otlp(root)))[0].sent).toHaveLength(9);
  });

  it.each([
    ['nothing', () => undefined],
    ['an id that is no UUID', (sample) => (sample.id = 'abc')],
    ['a time that is not RFC 3339', (sample) => (sample.timestamp = '12:00')],
    ['an unknown kind', (sample) => (sample.kind = { FunctionReturn: {} })],
    ['two kinds', (sample) => (sample.kind.Custom = { name: 'a', data: 1 })],
    ['no args', (sample) => delete sample.kind.FunctionCall.args],
    ['a negative line', (sample) => (sample.kind.FunctionCall.line = -1)],
    [
      'a fractional duration',
      (sample) => (sample.kind = { DatabaseQuery: { query: '', database: '', duration_ms: 1.5 } }),
    ],
    ['a null stack trace', (sample) => (sample.kind = { Error: { error_type: '', message: '', stack_trace: null } })],
    [
      'an access in lower case',
      (sample) => (sample.kind = { StateChange: { variable: 'a', new_value: 1, location: '', access_type: 'read' } }),
    ],
    ['a tag that is not text', (sample) => (sample.metadata.tags.a = 1)],
    ['no lock_set', (sample) => delete sample.lock_set],
    ['a lone surrogate', (sample) => (sample.metadata.environment = '\ud800')],
    ['3 MB', (sample) => (sample.metadata.environment = 'x'.repeat(3e6))],
  ])('answers an event with %s as the stand-in does', async (_, spoil) => {
    const [sample] = toEvents(traceOf(otlp(span('a', 0, 1).as({ traceId: freshId(32) }))));
    spoil(sample);
    const post = async (server) =>
      (await fetch(`${server}/events`, { method: 'POST', headers, body: JSON.stringify({ events: [sample] }) })).status;
    expect(await post((await racewayStandIn()).url)).toBe(await post(url));
  });
});
