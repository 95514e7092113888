import { once } from 'node:events';
import express from 'express';
import { describe, expect, it, onTestFinished } from 'vitest';
import { triageRoutes } from '../../src/api/findings/triage-routes.js';
import { configWith, eventually, startBridge, storeKeys } from '../support/bridge.js';
import { parseConfig } from '../../src/collector/service/config.js';
import { otlp } from '../support/notation.js';
import { MINUTE, now, racing, updating } from '../support/releases.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { HOSTILE } from '../support/shop.js';
import { withJson } from '../support/snapshots.js';
import { webhookReceiver } from '../support/webhook.js';

const IMPACT = { wait: '30ms', impact: { value_attribute: 'order_value' } };
const patch = (bridge, path, body) => bridge.api(`/api/${path}`, withJson('PATCH', body));

it('a status and a waiting alert outlast a restart, and a later release makes the finding regress', async () => {
  const receiver = await webhookReceiver();
  receiver.replies.push([503]);
  const parts = {
    exporters: { store: storeKeys() },
    extensions: { webhook: { url: receiver.url, max_per_minute: 6000 } },
  };
  const first = await startBridge(parts);
  await first.send(racing(0, { version: '1.0.0' }));
  await eventually(() => expect(first.logged()).toContain('Cannot post an alert'));
  const [{ id }] = await first.races();
  await patch(first, `races/${id}`, { note: 'mine' });
  await first.bridge.stop({ drainMs: 0 });

  const second = await startBridge(parts, first.dataDir);
  const delivered = () => receiver.posts.flatMap(({ status, body }) => (status === 200 ? body.event : []));
  await eventually(() => expect(delivered()).toEqual(['new']));
  expect(await patch(second, `races/${id}`, { status: 'resolved' })).toMatchObject({
    id,
    status: 'resolved',
    note: 'mine',
  });
  await second.send(racing(now(), { version: '1.0.1' }));
  await eventually(() => expect(delivered()).toEqual(['new', 'regressed']));
});

it('a resolved finding gives way to its prediction, which regresses when a later release shows the same risk', async () => {
  const bridge = await startBridge();
  const predictions = async () => (await bridge.api('/api/predictions')).predictions;
  await bridge.send(racing(0, { version: '1.0.0' }));
  await bridge.stored(2);
  const [{ id }] = await bridge.races();
  expect(await predictions()).toEqual([]);
  await patch(bridge, `races/${id}`, { status: 'resolved' });
  expect(await predictions()).toMatchObject([{ id, status: 'resolved' }]);

  await bridge.send(otlp(updating(now(), { version: '1.0.1' })));
  await eventually(async () => expect(await predictions()).toMatchObject([{ id, status: 'regressed' }]));
  expect((await bridge.api(`/api/predictions/${id}`)).regression.version).toBe('1.0.1');
  await patch(bridge, `races/${id}`, { status: 'open' });
  expect(await predictions()).toEqual([]);
});

it('users and values are counted where their ids are scrubbed and their traces are sampled away', async () => {
  const none = {
    decision_wait: '10ms',
    policies: [{ name: 'errors', type: 'status_code', status_code: { status_codes: ['ERROR'] } }],
  };
  const bridge = await startBridge({ processors: { pii: {}, raceway: IMPACT, tail_sampling: none } });
  await bridge.send(racing(0, { 'user.id': 'ada@example.com', order_value: 20 }, { 'user.id': 'bob@example.com' }));
  const impact = { users: 2, users_is_minimum: false, value: { attribute: 'order_value', sum: 40, requests: 2 } };
  await eventually(async () => expect(await bridge.races()).toMatchObject([{ impact }]));
  expect((await bridge.api('/status')).spans_stored).toBe(0);
});

describe('with findings of several releases', () => {
  const resource = {
    'vcs.repository.url.full': 'https://git.example/acme/bank',
    'vcs.ref.head.revision': 'c0ffee11'.repeat(5),
  };
  const bodies = [
    racing(MINUTE, {
      variable: 'a',
      version: '1.10.0',
      environment: 'production',
      resource,
      'user.id': 'ada',
      order_value: 1250,
    }),
    racing(2 * MINUTE, { variable: 'a', version: '1.9.0', environment: 'production' }),
    racing(0, { variable: 'a', version: '1.10.0', environment: 'staging', resource }),
    racing(0, { variable: 'b', version: '1.9.0', environment: 'staging' }),
    racing(0, { variable: HOSTILE }),
    otlp(updating(0, { variable: 'predicted', version: '2.0' })),
  ];
  const bridge = sharedBridge(
    { processors: { pii: {}, raceway: IMPACT } },
    { resourceSpans: bodies.flatMap((body) => body.resourceSpans) },
  );
  const named = async (variable) => (await bridge.races()).find((race) => race.variable === variable);
  const variables = async (query) => (await bridge.races(query)).map(({ variable }) => variable).sort();

  it('a finding has its environments and versions oldest first, and its count over time', async () => {
    const { environments, versions, history } = await named('a');
    expect([environments, versions]).toEqual([
      ['staging', 'production'],
      ['1.9.0', '1.10.0'],
    ]);
    expect(history).toMatchObject({ step_seconds: 60, counts: Array(3).fill({ count: 1 }) });
    expect([await variables('?environment=production'), await variables('?version=1.9.0')]).toEqual([
      ['a'],
      ['a', 'b'],
    ]);
    expect((await bridge.api('/api/predictions?version=1.9.0')).total).toBe(0);
  });

  it('the list has every status unless it is asked for some, and several change at once or not at all', async () => {
    const ids = [(await named('a')).id, (await named('b')).id];
    await expect(patch(bridge, 'races', { ids: [...ids, 'nope'], status: 'ignored' })).rejects.toThrow(
      'nope: no finding',
    );
    expect(await variables('?status=ignored')).toEqual([]);
    await patch(bridge, 'races', { ids, status: 'ignored', note: 'harmless' });
    expect(await bridge.api('/api/races')).toMatchObject({ total: 3, statuses: { open: 1, ignored: 2 } });
    expect([await variables('?status=open,regressed'), await variables('?q=harmless')]).toEqual([
      [HOSTILE],
      ['a', 'b'],
    ]);
    const { races } = await patch(bridge, 'races', { ids, status: 'open', note: null });
    expect(races).toMatchObject(Array(2).fill({ status: 'open', note: null }));
    await expect(bridge.races('?status=done')).rejects.toThrow('status must be one or more of');
  });

  it.each([
    [({ id }) => id.toUpperCase(), ['b']],
    [({ id }) => ` ${id.slice(0, 8)}`, ['b']],
    [({ former_ids: ids }) => ids[0], ['b']],
    [() => 'Lost update on b', ['b']],
    [() => 'Lost update', [HOSTILE, 'a', 'b']],
    [() => 'app.ts:20:5', [HOSTILE, 'a', 'b']],
    [() => 'Write skew', []],
  ])('a search finds a finding by its id, its title or a place with a column (%#)', async (textOf, expected) => {
    expect(await variables(`?${new URLSearchParams({ q: textOf(await named('b')) })}`)).toEqual(expected);
  });

  it('a report is of the example that is asked for, or is refused', async () => {
    const { id, examples } = await bridge.api(`/api/races/${(await named('a')).id}`);
    const report = (key) => bridge.api(`/api/races/${id}/report?example=${key}`);
    expect((await report(examples[2].key)).markdown).toContain(examples[2].trace_ids[0]);
    await expect(report('gone')).rejects.toThrow('this example is no longer kept');
  });

  it.each([
    [{ status: 'regressed' }, /^status: .*"open"\|"resolved"\|"ignored"/],
    [{}, /needs a status or a note/],
    [{ status: 'ignored', release: '1.0' }, /^release: goes only with the status resolved/],
    [{ status: 'open', notes: 'x' }, /"notes"/],
    [{ note: 7 }, /^note: /],
    [{ note: 'x'.repeat(4001) }, /^note: must have at most 4,000 characters/],
  ])('a change that is not valid is refused (%#)', async (body, message) => {
    const reply = await fetch(`${bridge.endpoints.api}/api/races/${(await named('a')).id}`, withJson('PATCH', body));
    expect([reply.status, (await reply.json()).error]).toEqual([400, expect.stringMatching(message)]);
  });

  it("a bug report has the whole finding, and the application's text stays text in it", async () => {
    const report = async (variable) => (await bridge.api(`/api/races/${(await named(variable)).id}/report`)).markdown;
    const whole = await report('a');
    const link = `[\`app.ts:20\`](<https://git.example/acme/bank/blob/${'c0ffee11'.repeat(5)}/app.ts#L20>)`;
    const parts = [
      '# Race: lost-update on `a`',
      '`1.9.0`, `1.10.0`',
      '1 user; order\\_value 2,500 in 2 requests',
      link,
    ];
    for (const part of [...parts, '**This write is lost.**', '## How to fix it']) expect(whole).toContain(part);
    const outsideCode = (await report(HOSTILE)).replace(/\\.|(`+).*?[^`]\1(?!`)/g, '');
    expect(outsideCode).not.toMatch(/[<[`]|^click/m);
  });
});

it('a change needs the token, a page of the same site, and authentication off loopback', async () => {
  const bridge = await startBridge({
    api: { auth: { authenticator: 'bearertokenauth' } },
    extensions: { bearertokenauth: { token: 'key' } },
  });
  const untrusted = express()
    .use(triageRoutes({}, false))
    .use((error, _request, response, next) => (error.status ? response.sendStatus(error.status) : next(error)))
    .listen(0, '127.0.0.1');
  await once(untrusted, 'listening');
  onTestFinished(() => void untrusted.close().closeAllConnections());
  for (const path of ['races', 'races/1', 'predictions', 'predictions/1']) {
    const body = { status: 'open', ids: path.includes('/') ? undefined : ['1'] };
    const status = async (headers, origin = bridge.endpoints.api) =>
      (await fetch(`${origin}/api/${path}`, withJson('PATCH', body, headers))).status;
    expect([
      await status({}),
      await status({ 'x-api-key': 'key', origin: 'https://other.example' }),
      await status({}, `http://127.0.0.1:${untrusted.address().port}`),
      await status({ 'x-api-key': 'key' }),
    ]).toEqual([401, 403, 403, 404]);
  }
});

it.each([
  ['javascript:alert(1)//{path}', 'must start with'],
  ['https://git.example/{file}/{path}', 'may hold only'],
])('the source link %s is refused', (url, message) => {
  expect(() => parseConfig(configWith({ api: { source_links: [{ url }] } }), 'bridge.yaml', {})).toThrow(message);
});

it('a webhook without a store is refused', async () => {
  const parts = { exporters: { debug: {} }, extensions: { webhook: { url: (await webhookReceiver()).url } } };
  await expect(startBridge(parts)).rejects.toThrow('extensions.webhook needs a store exporter');
});
