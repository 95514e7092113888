import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { clientOf, eventually, freePort, scratchFolder } from './bridge.js';
import { start } from './command.js';

/** A Collector with a whole config. Its own metrics, which would take port 8888, are off unless the config has `telemetry`. */
export async function runCollector(binary, config, options) {
  const file = join(scratchFolder(), 'collector.yaml');
  const service = { telemetry: { metrics: { level: 'none' } }, ...config.service };
  writeFileSync(file, JSON.stringify({ ...config, service }));
  const handle = start(binary, ['--config', file], options);
  const isReady = () => handle.stderr.includes('Everything is ready');
  await eventually(() => expect(isReady() || handle.child.exitCode !== null, handle.stderr).toBe(true));
  if (!isReady()) throw new Error(`The Collector did not start: ${(await handle.exited).stderr}`);
  return handle;
}

/** A Collector with one traces pipeline through the components given. Without `receivers` it takes OTLP over HTTP. */
export async function startCollector(binary, components) {
  const endpoint = `127.0.0.1:${await freePort()}`;
  const parts = { receivers: { otlp: { protocols: { http: { endpoint } } } }, ...components };
  const traces = Object.fromEntries(Object.entries(parts).map(([kind, named]) => [kind, Object.keys(named)]));
  const handle = await runCollector(binary, { ...parts, service: { pipelines: { traces } } });
  return Object.assign(handle, clientOf({ http: `http://${endpoint}` }));
}
