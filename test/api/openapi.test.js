import { readFileSync } from 'node:fs';
import Ajv from 'ajv/dist/2020.js';
import { expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { Listeners } from '../../src/collector/net/listeners.js';
import { VERSION } from '../../src/util/version.js';
import { ANY_PORT } from '../support/bridge.js';
import { sharedBridge } from '../support/shared-bridge.js';
import { IDS, shop } from '../support/shop.js';
import { withJson } from '../support/snapshots.js';
import { sqlRaces } from '../support/sql-races.js';

/** Clients must allow for new fields, but here one that the document lacks is an error. */
const closed = (_, node) =>
  node?.type?.includes?.('object') && node.properties ? { ...node, additionalProperties: false } : node;
const spec = parse(readFileSync(new URL('../../docs/openapi.yaml', import.meta.url), 'utf8'), closed);
const operations = Object.entries(spec.paths).flatMap(([path, methods]) =>
  Object.keys(methods).map((method) => [method, path]),
);

const formats = { uuid: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/, 'date-time': /^\d{4}-\d\d-\d\dT[\d:.]+Z$/ };
const ajv = new Ajv({ formats, allErrors: true, keywords: Object.keys(spec), inlineRefs: false }).addSchema(
  spec,
  'spec',
);

const mount = vi.spyOn(Listeners.prototype, 'mount');
const bridge = sharedBridge(
  {
    receivers: { raceway: { endpoint: ANY_PORT } },
    api: { trace_links: [{ name: 'Jaeger', url: 'http://localhost:16686/trace/{trace_id}' }] },
  },
  { resourceSpans: [shop(), sqlRaces()].flatMap(({ resourceSpans }) => resourceSpans) },
);

/** What is wrong with a reply, by the document. */
async function faultsIn(reply, method, path) {
  const type = reply.headers.get('content-type').split(';')[0];
  const response = spec.paths[path][method].responses[reply.status]
    ? ['paths', path, method, 'responses', String(reply.status)]
    : ['components', 'responses', 'Failure'];
  const pointer = [...response, 'content', type, 'schema'].map((part) =>
    encodeURIComponent(part.replaceAll('/', '~1')),
  );
  const validate = ajv.getSchema(`spec#/${pointer.join('/')}`);
  return validate(await (type === 'application/json' ? reply.json() : reply.text())) ? [] : validate.errors;
}

async function urlsOf(path) {
  const [, list] = /^\/api\/(races|predictions)\//.exec(path) ?? [];
  if (list) return (await bridge.api(`/api/${list}`))[list].map(({ id }) => path.replace('{id}', id));
  const { spans } = await bridge.api(`/api/traces/${IDS.order}/spans`);
  const url = path.replace('{name}', 'shop').replace('{variable}', 'order/status');
  if (url.includes('{span}'))
    return spans.map((span) => url.replace('{id}', IDS.order).replace('{span}', span.span_id));
  const { traces } = await bridge.api('/api/traces?race=true');
  const ids = [IDS.slow, ...traces.map((trace) => trace.trace_id)];
  return url.includes('{id}') ? ids.map((id) => url.replace('{id}', id)) : [url];
}

const isOfSnapshots = ([method, path]) => spec.paths[path][method].tags.includes('snapshots');

it.each(operations.filter((operation) => operation[0] === 'get' && !isOfSnapshots(operation)))(
  'describes the replies of %s %s',
  async (method, path) => {
    const urls = await urlsOf(path);
    expect(urls).not.toEqual([]);
    const choices = (spec.paths[path].get.parameters ?? []).flatMap(({ name, schema }) =>
      (schema?.enum ?? []).map((value) => `${urls[0]}?${name}=${value}`),
    );
    for (const url of [...urls, ...choices]) {
      const reply = await fetch(bridge.endpoints.api + url);
      expect([url, reply.status, await faultsIn(reply, method, path)]).toEqual([url, 200, []]);
    }
  },
);

it('describes failures, and the reply to events', async () => {
  const missing = await fetch(`${bridge.endpoints.api}/api/races/nope`);
  expect([missing.status, await faultsIn(missing, 'get', '/api/races/{id}')]).toEqual([404, []]);
  const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"events":[{}]}' };
  const taken = await fetch(`${bridge.endpoints.raceway}/events`, post);
  expect([taken.status, await faultsIn(taken, 'post', '/events')]).toEqual([200, []]);
});

it.each(['races', 'predictions'])('describes the replies about the triage of %s', async (list) => {
  const [{ id }] = (await bridge.api(`/api/${list}`))[list];
  for (const [path, body] of [
    [`/api/${list}/{id}`, { status: 'resolved', release: '1.0', note: 'fixed' }],
    [`/api/${list}`, { status: 'open', ids: [id] }],
  ]) {
    const reply = await fetch(bridge.endpoints.api + path.replace('{id}', id), withJson('PATCH', body));
    expect([path, reply.status, await faultsIn(reply, 'patch', path)]).toEqual([path, 200, []]);
  }
});

it('describes the replies about breakpoints and snapshots', async () => {
  const asked = [];
  const ask = async (method, path, body, id = 'shop') => {
    const reply = await fetch(bridge.endpoints.api + path.replace(/\{\w+\}/, id), withJson(method.toUpperCase(), body));
    asked.push([method, path]);
    expect([path, reply.status, await faultsIn(reply.clone(), method, path)]).toEqual([path, 200, []]);
    return reply.json();
  };
  const place = { service_name: 'shop', file_path: 'app.ts', line_number: 1 };
  await ask('post', '/api/breakpoints', place);
  const { id } = await ask('post', '/sdk/snapshots/auto-register', place);
  const snapshot = await ask('post', '/sdk/snapshots/capture', { ...place, breakpoint_id: id });
  await ask('get', '/api/snapshots/{id}', undefined, snapshot.id);
  for (const path of ['/api/breakpoints', '/api/snapshots', '/sdk/snapshots/active/{service}']) await ask('get', path);
  await ask('post', '/sdk/snapshots/active/{service}', { events: [] });
  await ask('patch', '/api/breakpoints/{id}', { enabled: false }, id);
  await ask('delete', '/api/breakpoints/{id}', undefined, id);
  await ask('post', '/api/breakpoints/{id}/restore', undefined, id);
  await ask('post', '/api/services/{name}/kill-switch', { enabled: true });
  expect(asked.sort()).toEqual(
    operations.filter((operation) => isOfSnapshots(operation) && !operation[1].includes('stream')).sort(),
  );
});

function routesIn(router, prefix = '') {
  return router.stack.flatMap((layer) => {
    const { route, handle } = layer;
    if (handle.stack) return routesIn(handle, layer.slash ? prefix : layer.match('/api') ? '/api' : '/unknown');
    // The one route with a list of paths is the page.
    if (!route || Array.isArray(route.path)) return [];
    const path = prefix + route.path.replace(/[:*](\w+)/g, '{$1}');
    return Object.keys(route.methods).map((method) => [method === '_all' ? 'post' : method, path]);
  });
}

it('names every route that is served, and no other', () => {
  const routers = mount.mock.calls.filter(([, , key]) => !key.startsWith('receivers.otlp')).map((call) => call[3]);
  expect(routers.flatMap((router) => routesIn(router)).sort()).toEqual(operations.toSorted());
  expect(spec.info.version).toBe(VERSION);
});
