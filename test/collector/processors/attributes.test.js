import { hash } from 'node:crypto';
import { expect, it } from 'vitest';
import { parseConfig } from '../../../src/collector/service/config.js';
import { httpBackend } from '../../support/backends.js';
import { configWith, eventually, startBridge } from '../../support/bridge.js';
import { anyValue, call, flatten, otlp, request, span, toOtlp } from '../../support/notation.js';
import { attributesOf, decode, encode } from '../../support/oracle.js';

async function forwarding(processors, pipelines) {
  const backend = await httpBackend();
  return [await startBridge({ processors, pipelines, exporters: { otlp_http: { endpoint: backend.url } } }), backend];
}

async function forwarded(processors, json) {
  const [bridge, backend] = await forwarding(processors);
  await bridge.send(json);
  await bridge.bridge.stop();
  return backend.spans;
}

it('applies the actions in order, to every copy of a key', async () => {
  const actions = [
    { action: 'insert', key: 'kept', value: 'no' },
    { action: 'insert', key: 'new', value: 1.5 },
    { action: 'update', key: 'absent', value: 'no' },
    { action: 'update', key: 'old', value: true },
    { action: 'upsert', key: 'copy', from_attribute: 'count' },
    { action: 'upsert', key: 'kept', from_attribute: 'absent' },
    { action: 'delete', pattern: '^temp\\.' },
    { action: 'hash', key: 'user' },
    { action: 'hash', key: 'count' },
  ];
  const json = otlp(span('work', 0, 1).with({ kept: 'yes', old: 'x', count: 7, 'temp.a': 1, user: 'ada' }));
  json.resourceSpans[0].scopeSpans[0].spans[0].attributes.push(
    { key: 'temp.a', value: anyValue(2) },
    { key: 'user', value: anyValue('ada') },
  );
  const [{ attributes, pairs }] = await forwarded({ attributes: { actions } }, json);
  const count = hash('sha256', Buffer.from([7, 0, 0, 0, 0, 0, 0, 0]));
  expect(attributes).toEqual({ kept: 'yes', new: 1.5, old: true, copy: 7, count, user: hash('sha256', 'ada') });
  expect(JSON.stringify(pairs)).not.toContain('"ada"');
});

it('sees the clocks when it is listed after detection', async () => {
  const actions = [
    { action: 'insert', key: 'clock', from_attribute: 'raceway.vector_clock' },
    { action: 'delete', pattern: '^raceway' },
  ];
  const [{ attributes }] = await forwarded({ raceway: {}, attributes: { actions } }, otlp(span('work', 0, 1)));
  expect(attributes).toEqual({ clock: '[["bank#a/1",1]]' });
});

it('changes the resource of traces, and of logs that have none', async () => {
  const attributes = [
    { action: 'upsert', key: 'env', value: 'prod' },
    { action: 'delete', key: 'host.name' },
  ];
  const logs = { receivers: ['otlp'], processors: ['resource'], exporters: ['otlp_http'] };
  const [bridge, backend] = await forwarding({ resource: { attributes } }, { logs });
  await bridge.send(otlp(span('work', 0, 1)));
  await bridge.post(
    encode('ExportLogsServiceRequest', { resourceLogs: [{ scopeLogs: [{ logRecords: [{ severityText: 'INFO' }] }] }] }),
    {},
    '/v1/logs',
  );
  await bridge.bridge.stop();
  expect(backend.spans[0].resource).toEqual({ 'service.name': 'bank', 'service.instance.id': 'a', env: 'prod' });
  const [group] = decode(
    'ExportLogsServiceRequest',
    backend.requests.find(({ path }) => path === '/v1/logs').body,
  ).resourceLogs;
  expect([attributesOf(group.resource.attributes), group.scopeLogs[0].logRecords.length]).toEqual([{ env: 'prod' }, 1]);
});

it.each([
  [{ action: 'insert', key: 'a' }, 'needs either value or from_attribute to insert'],
  [{ action: 'delete' }, 'needs key or pattern to delete'],
  [{ action: 'hash', pattern: '(' }, 'pattern must be a regular expression'],
  [{ action: 'rename', key: 'a' }, 'action must be one of: insert, update, upsert, delete, hash, extract, convert'],
  [{ action: 'extract', key: 'a', pattern: '(?P<b>.)(.)' }, 'needs a pattern in which every group has a name'],
  [{ action: 'convert', key: 'a' }, 'needs converted_type to convert'],
  [{ action: 'insert', key: 'a', from_context: 'metadata.tenant' }, 'from_context is not supported'],
])('refuses the action %j', (action, message) => {
  expect(() =>
    parseConfig(configWith({ processors: { attributes: { actions: [action] } } }), 'bridge.yaml', {}),
  ).toThrow(message);
});

const visits = () => [
  request(0, 9, span('ping the database', 1, 2))
    .as({ name: 'probe' })
    .with({ 'http.route': '/healthz' }),
  request(0, 9).as({ name: 'file' }).with({ 'http.target': '/js/app.js?v=2' }),
  request(0, 9)
    .as({ name: 'bot' })
    .with({ 'url.path': '/', 'user_agent.original': 'Mozilla/5.0 (compatible; GoogleBot/2.1)' }),
  request(0, 9, call('stock', 1, 8).with({ 'url.full': 'http://stock/healthz' })).as({ name: 'checkout' }),
];

it.each([
  [{}, ['POST', 'POST /work', 'checkout']],
  [{ names: ['check*'], user_agents: ['*googlebot*'] }, ['file', 'ping the database', 'probe']],
])('drop_routes with %j removes whole traces by where they begin', async (keys, kept) => {
  const spans = await forwarded({ drop_routes: keys }, otlp(...visits()));
  expect(spans.map(({ name }) => name).sort()).toEqual(kept);
});

it('drop_routes removes the late spans of a trace that it removed', async () => {
  const [bridge, backend] = await forwarding({ drop_routes: {}, raceway: { wait: '20ms' } });
  for (const [index, entry] of flatten(visits()[0]).entries()) {
    await bridge.send(toOtlp([entry]));
    await eventually(async () =>
      expect(await bridge.metric('otelcol_processor_dropped_spans', 'drop_routes')).toBe(index + 1),
    );
  }
  await bridge.bridge.stop();
  expect(backend.spans).toEqual([]);
});
