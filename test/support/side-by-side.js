// The same config and the same data for the real Collector and for the bridge.
import { expect } from 'vitest';
import { httpBackend } from './backends.js';
import { clientOf, freePort } from './bridge.js';
import { collectorBinary } from './collector.js';
import { spawnBridge } from './command.js';
import { decode } from './oracle.js';
import { runCollector } from './run-collector.js';

const SIGNALS = {
  traces: ['ExportTraceServiceRequest', 'resourceSpans', 'scopeSpans', 'spans'],
  metrics: ['ExportMetricsServiceRequest', 'resourceMetrics', 'scopeMetrics', 'metrics'],
  logs: ['ExportLogsServiceRequest', 'resourceLogs', 'scopeLogs', 'logRecords'],
};

const signalOf = (request) => Object.keys(SIGNALS).find((signal) => SIGNALS[signal][1] in request);

/** Without the fields that hold their default, with bytes in hex, and with attributes as objects of typed values. */
function canonical(value) {
  if (Buffer.isBuffer(value)) return value.toString('hex');
  if (Array.isArray(value)) return value.map(canonical);
  if (typeof value !== 'object') return value;
  const fields = Object.entries(value).map(([key, field]) => {
    if (!Array.isArray(field) || field[0]?.key === undefined) return [key, canonical(field)];
    return [key, Object.fromEntries(field.map((pair) => [pair.key, canonical(pair.value ?? {})]))];
  });
  const isDefault = (field) => !field || field === '0' || (typeof field === 'object' && !Object.keys(field).length);
  return Object.fromEntries(fields.filter(([key, field]) => key.endsWith('Value') || !isDefault(field)));
}

/** The spans, metrics or log records that a backend got beneath `prefix`, each with its resource and scope, sorted. */
export function itemsAt(backend, prefix = '') {
  const items = Object.entries(SIGNALS).flatMap(([signal, [type, resources, scopes, members]]) =>
    backend.requests
      .filter(({ path }) => path === `${prefix}/v1/${signal}`)
      .flatMap(({ body }) => decode(type, body)[resources])
      .flatMap(({ [scopes]: groups, resource, schemaUrl: resourceSchemaUrl }) =>
        groups.flatMap(({ [members]: list, scope, schemaUrl: scopeSchemaUrl }) =>
          list.map((item) => canonical({ ...item, resource, resourceSchemaUrl, scope, scopeSchemaUrl })),
        ),
      ),
  );
  const keyOf = ({ traceId, spanId, name, timeUnixNano }) => [traceId, spanId, name, timeUnixNano].join();
  return items.sort((a, b) => keyOf(a).localeCompare(keyOf(b)));
}

/**
 * Runs `use` for the Collector and for the bridge, and returns `{ collector, bridge }` with what it gave for each. It gets
 * an OTLP/HTTP `backend` of its own, `address()` for an unused endpoint, and `start(config)`, which gives the process.
 */
export async function onBoth(use, { env } = {}) {
  const binary = await collectorBinary();
  const run = async (side, start) => {
    const used = new Set();
    const address = async () => {
      const port = await freePort();
      return used.has(port) ? address() : (used.add(port), `127.0.0.1:${port}`);
    };
    return use({ side, start, address, backend: await httpBackend() });
  };
  return {
    collector: await run('collector', (config) => runCollector(binary, config, { env })),
    bridge: await run('bridge', (config) => spawnBridge(JSON.stringify(config, undefined, 1), { env })),
  };
}

/**
 * Gives each case, `{ processors, request }` with a request in OTLP/JSON, a pipeline of its own in one Collector and one
 * bridge. Each side returns, under the case's name, the `status` of the reply and the `items` that came out.
 * `settle` is awaited before the process is stopped, which makes it deliver all that it holds.
 */
export function outputsOf(cases, { settle, ...options } = {}) {
  return onBoth(async ({ start, address, backend }) => {
    const config = { receivers: {}, processors: {}, exporters: {}, service: { pipelines: {} } };
    const posts = [];
    for (const [index, { processors = {}, request }] of Object.values(cases).entries()) {
      const [endpoint, signal] = [await address(), signalOf(request)];
      const own = (name) => `${name}${name.includes('/') ? '-' : '/'}${index}`;
      config.receivers[own('otlp')] = { protocols: { http: { endpoint } } };
      for (const [name, keys] of Object.entries(processors)) config.processors[own(name)] = keys;
      config.exporters[own('otlp_http')] = { endpoint: `${backend.url}/${index}` };
      config.service.pipelines[own(signal)] = {
        receivers: [own('otlp')],
        processors: Object.keys(processors).map(own),
        exporters: [own('otlp_http')],
      };
      posts.push(() => clientOf({ http: `http://${endpoint}` }).post(request, {}, `/v1/${signal}`));
    }
    const peer = await start(config);
    const statuses = [];
    for (const post of posts) statuses.push((await post()).status);
    await settle?.();
    await peer.stop();
    const outputOf = (index) => ({ status: statuses[index], items: itemsAt(backend, `/${index}`) });
    return Object.fromEntries(Object.keys(cases).map((name, index) => [name, outputOf(index)]));
  }, options);
}

/** Reports every case in which the bridge differs from the Collector, and returns the outputs. */
export async function expectSameOutputs(cases, options) {
  const { collector, bridge } = await outputsOf(cases, options);
  for (const name of Object.keys(cases)) expect.soft(bridge[name], name).toEqual(collector[name]);
  return collector;
}
