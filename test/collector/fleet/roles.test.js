// What can be said of the fleet's components with no broker and no database.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parseConfig } from '../../../src/collector/service/config.js';
import { configWith, scratchFolder } from '../../support/bridge.js';
import { spawnBridge } from '../../support/command.js';
import { lostUpdate, otlp } from '../../support/notation.js';

const exporting = (kafka) => ({ exporters: { kafka } });

it.each([
  [exporting({ brokers: ['kafka://broker:9092'] }), 'host:port with no scheme'],
  [exporting({ traces: { topic: 'two words' } }), 'must be the name of a topic'],
  [exporting({ auth: { sasl: { username: 'a', password: 'b', mechanism: 'GSSAPI' } } }), 'SCRAM-SHA-512'],
  [{ exporters: { store: { postgres: { url: 'localhost:5432' } } } }, 'must be a URL such as postgres://'],
  [{ receivers: { kafka: { heartbeat_interval: '10s' } } }, 'must be shorter than session_timeout'],
  [{ receivers: { kafka: {} } }, 'may hold only kafka, since traces are assembled by partition'],
])('refuses %j', (parts, words) => {
  expect(() => parseConfig(configWith(parts), 'bridge.yaml', {})).toThrow(words);
});

it.each([
  [{}, [expect.stringContaining('processors.pii has no hash_key')]],
  [{ hash_key: 'sixteen or more characters' }, []],
])('warns unless a gateway scrubs with a shared key: %j', (pii, warnings) => {
  expect(parseConfig(configWith({ processors: { pii }, ...exporting({}) }), 'bridge.yaml', {}).warnings).toEqual(
    warnings,
  );
});

it('takes brokers as an environment variable gives them', () => {
  const config = parseConfig(configWith(exporting({ brokers: '${env:ALL}' })), 'bridge.yaml', { ALL: 'a:1, b:2' });
  expect(config.pipelines[0].exporters[0].config.brokers).toMatchObject([
    { host: 'a', port: 1 },
    { host: 'b', port: 2 },
  ]);
});

it('a bridge on its own loads neither client', async () => {
  const folder = scratchFolder();
  const hooks = `import { writeSync } from 'node:fs';
    export const resolve = (name, context, next) => (writeSync(1, name + '\\n'), next(name, context));`;
  writeFileSync(join(folder, 'hooks.mjs'), hooks);
  writeFileSync(join(folder, 'spy.mjs'), "(await import('node:module')).register('./hooks.mjs', import.meta.url);");
  const bridge = await spawnBridge({}, { env: { NODE_OPTIONS: `--import ${join(folder, 'spy.mjs')}` } });
  await bridge.send(otlp(...lostUpdate()));
  await bridge.stored(2);
  const imported = (await bridge.stop()).stdout.split('\n');
  expect(imported).toContain('express');
  expect(imported.filter((name) => /^(pg|@platformatic\/kafka)$|\/fleet\/(?!kafka\/keys)/.test(name))).toEqual([]);
});
