import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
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

const KAFKA = ['exporter/kafkaexporter', 'receiver/kafkareceiver'];

/** A real OpenTelemetry Collector, built from its Go modules. The benchmark's has no Kafka, which would add to its memory. */
export async function collectorBinary({ kafka = false } = {}) {
  const sources = ['bench/collector/main.go', ...(kafka ? ['test/cluster/peers/kafka.go'] : [])].map((path) =>
    join(ROOT, path),
  );
  const modules = [
    ...CORE.map((name) => `go.opentelemetry.io/collector/${name}@v0.165.0`),
    ...[...CONTRIB, ...(kafka ? KAFKA : [])].map(
      (name) => `github.com/open-telemetry/opentelemetry-collector-contrib/${name}@v0.165.0`,
    ),
  ];
  const recipe = [...modules, ...sources.map((source) => readFileSync(source, 'utf8'))].join();
  const folder = await cached(kafka ? 'collector-kafka' : 'collector', recipe, (cwd) => {
    const go = (...args) => execFileSync(needGo(), args, { cwd, stdio: 'pipe', maxBuffer: 2 ** 26 });
    for (const source of sources) cpSync(source, join(cwd, basename(source)));
    go('mod', 'init', 'peer');
    go('get', ...modules);
    go('build', '-mod=mod', '-o', 'otelcol', '.');
  });
  return join(folder, 'otelcol');
}
