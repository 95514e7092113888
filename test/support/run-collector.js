import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { clientOf, eventually, freePort, scratchFolder } from './bridge.js';
import { start } from './command.js';

/** A Collector with one traces pipeline through the components given. Without `receivers` it takes OTLP over HTTP. */
export async function startCollector(binary, components) {
  const [endpoint, file] = [`127.0.0.1:${await freePort()}`, join(scratchFolder(), 'collector.yaml')];
  const parts = { receivers: { otlp: { protocols: { http: { endpoint } } } }, ...components };
  const traces = Object.fromEntries(Object.entries(parts).map(([kind, named]) => [kind, Object.keys(named)]));
  const service = { telemetry: { metrics: { level: 'none' } }, pipelines: { traces } };
  writeFileSync(file, JSON.stringify({ ...parts, service }));
  const handle = start(binary, ['--config', file]);
  await eventually(() => expect(handle.stderr).toContain('Everything is ready'));
  return Object.assign(handle, clientOf({ http: `http://${endpoint}` }));
}
