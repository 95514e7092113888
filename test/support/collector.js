import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, needGo, ROOT } from './cache.js';

const CORE = [
  'otelcol',
  'service',
  'receiver/otlpreceiver',
  'exporter/otlpexporter',
  'exporter/otlphttpexporter',
  'processor/batchprocessor',
];
const CONTRIB = ['processor/tailsamplingprocessor', 'processor/redactionprocessor', 'extension/storage/filestorage'];

/** A real OpenTelemetry Collector, built from its Go modules. */
export async function collectorBinary() {
  const source = join(ROOT, 'bench/collector/main.go');
  const modules = [
    ...CORE.map((name) => `go.opentelemetry.io/collector/${name}@v0.165.0`),
    ...CONTRIB.map((name) => `github.com/open-telemetry/opentelemetry-collector-contrib/${name}@v0.165.0`),
  ];
  const folder = await cached('collector', modules.join() + readFileSync(source, 'utf8'), (cwd) => {
    const go = (...args) => execFileSync(needGo(), args, { cwd, stdio: 'pipe', maxBuffer: 2 ** 26 });
    cpSync(source, join(cwd, 'main.go'));
    go('mod', 'init', 'peer');
    go('get', ...modules);
    go('build', '-mod=mod', '-o', 'otelcol', '.');
  });
  return join(folder, 'otelcol');
}
