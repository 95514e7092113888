import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Bridge } from '../../src/collector/service/bridge.js';
import { parseConfig } from '../../src/collector/service/config.js';
import { createLog } from '../../src/collector/telemetry/log.js';
import { Metrics } from '../../src/collector/telemetry/metrics.js';
import { sumOfSeries } from './metrics.js';
import { eventually, freePort } from './processes.js';

export { eventually, freePort };
export const ANY_PORT = '127.0.0.1:0';
export const QUICK_RETRY = { retry_on_failure: { initial_interval: '20ms', max_interval: '100ms' } };

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'raceway-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An empty store: the embedded one, unless the suite runs on PostgreSQL. */
export const storeKeys = (url = process.env.TEST_STORE_URL) => (url ? { postgres: { url, schema: randomUUID() } } : {});

/** A config on free ports with one traces pipeline through all the components given. JSON is YAML. */
export function configWith({ http, grpc, api, receivers, processors, exporters, extensions, pipelines } = {}) {
  const config = {
    receivers: {
      otlp: { protocols: { http: { endpoint: ANY_PORT, ...http }, grpc: { endpoint: ANY_PORT, ...grpc } } },
      ...receivers,
    },
    processors: processors ?? { raceway: { wait: '30ms' } },
    exporters: exporters ?? { store: storeKeys() },
    extensions: { api: { endpoint: ANY_PORT, ...api }, ...extensions },
  };
  const traces = Object.fromEntries(
    ['receivers', 'processors', 'exporters'].map((kind) => [kind, Object.keys(config[kind])]),
  );
  return JSON.stringify(
    { ...config, service: { extensions: Object.keys(config.extensions), pipelines: { traces, ...pipelines } } },
    undefined,
    1,
  );
}

/** What tests do with a bridge, wherever it runs. */
export function clientOf(endpoints) {
  const post = (body, headers = {}, path = '/v1/traces') => {
    const isRaw = Buffer.isBuffer(body);
    const type = isRaw ? 'application/x-protobuf' : 'application/json';
    const payload = isRaw || typeof body === 'string' ? body : JSON.stringify(body);
    return fetch(endpoints.http + path, {
      method: 'POST',
      headers: { 'content-type': type, ...headers },
      body: payload,
    });
  };
  const api = async (path, options) => {
    const reply = await (await fetch(endpoints.api + path, options)).json();
    if (!reply.success) throw new Error(`${path}: ${reply.error}`);
    return reply.data;
  };
  return {
    endpoints,
    post,
    api,
    async send(body) {
      const reply = await post(body);
      const text = await reply.text();
      if (reply.status !== 200 || text.length > 2) throw new Error(`The bridge answered ${reply.status} ${text}`);
    },
    async sendEvents(events) {
      const reply = await fetch(`${endpoints.raceway}/events`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ events }),
      });
      return { status: reply.status, ...(await reply.json()) };
    },
    races: async (query = '') => (await api(`/api/races${query}`)).races,
    metric: async (name, label) => sumOfSeries(await (await fetch(`${endpoints.api}/metrics`)).text(), name, label),
    /** Resolves once the store holds so many spans. */
    stored: (count, timeout) =>
      eventually(async () => {
        const { spans_stored: stored } = await api('/status');
        if (stored !== count) throw new Error(`The store has ${stored} spans, not ${count}`);
      }, timeout),
  };
}

/** A bridge in this process, stopped when the test ends. */
export async function startBridge(parts = {}, dataDir = scratchFolder()) {
  const logs = [];
  const log = createLog({ stream: { write: (line) => logs.push(JSON.parse(line)) } });
  const config = parseConfig(typeof parts === 'string' ? parts : configWith(parts), 'bridge.yaml', {});
  const bridge = await Bridge.start({ config, dataDir, log, metrics: new Metrics() });
  onTestFinished(() => bridge.stop({ drainMs: 0 }));
  return { ...clientOf(bridge.endpoints), bridge, dataDir, logs, logged: () => logs.map(({ msg }) => msg).join('\n') };
}
