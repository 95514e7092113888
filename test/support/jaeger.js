import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort, scratchFolder } from './bridge.js';
import { start } from './command.js';
import { jaegerBinary } from './tools.js';

/** A real Jaeger with its memory store, on loopback, until the test ends. `metrics` is a backend for its Monitor tab. */
export async function startJaeger({ metrics } = {}) {
  const addresses = [];
  while (addresses.length < 4) addresses.push(`127.0.0.1:${await freePort()}`);
  const [grpc, http, query, queryGrpc] = addresses;
  const config = {
    receivers: { otlp: { protocols: { grpc: { endpoint: grpc }, http: { endpoint: http } } } },
    exporters: { jaeger_storage_exporter: { trace_storage: 'memory' } },
    extensions: {
      jaeger_storage: {
        backends: { memory: { memory: { max_traces: 10_000 } } },
        metric_backends: metrics && { metrics },
      },
      jaeger_query: {
        storage: { traces: 'memory', metrics: metrics && 'metrics' },
        http: { endpoint: query },
        grpc: { endpoint: queryGrpc },
      },
    },
    service: {
      extensions: ['jaeger_storage', 'jaeger_query'],
      pipelines: { traces: { receivers: ['otlp'], exporters: ['jaeger_storage_exporter'] } },
      telemetry: { metrics: { level: 'none' } },
    },
  };
  const file = join(scratchFolder(), 'jaeger.yaml');
  writeFileSync(file, JSON.stringify(config));
  const env = { OTEL_TRACES_SAMPLER: 'always_off', OTEL_EXPORTER_OTLP_ENDPOINT: `http://${grpc}` };
  const jaeger = start(await jaegerBinary(), ['--config', file], { env });
  await eventually(() =>
    fetch(`http://${query}/api/services`).catch(() =>
      Promise.reject(new Error(`Jaeger did not start: ${jaeger.stderr}`)),
    ),
  );

  const download = async (service) =>
    (await fetch(`http://${query}/api/traces?service=${service}&start=1&end=4000000000000000`)).json();
  const spansOf = async (service) =>
    ((await download(service)).data ?? []).flatMap(({ spans }) =>
      spans.map((span) => ({ ...span, tags: Object.fromEntries(span.tags.map(({ key, value }) => [key, value])) })),
    );
  return { grpc, http: `http://${http}`, query: `http://${query}`, download, spansOf };
}
