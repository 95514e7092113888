// What the bridge and the Collector are given. Each function takes `{ listen, sink, folder, load }`.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

const waitOf = ({ load }) => `${load.wait ?? 7}s`;
const keepAll = (place) => ({ decision_wait: waitOf(place), policies: [{ name: 'all', type: 'always_sample' }] });

/** Batches of about the size that the bridge sends, which gRPC's default limit lets through. */
const batch = { send_batch_size: 2048 };

function pipeline(
  { listen, sink, load: { transport = 'http', gzip } },
  processors,
  { queue, extensions = {}, exporters } = {},
) {
  const keys = { compression: gzip ? 'gzip' : 'none', ...(queue && { sending_queue: queue }) };
  const parts = {
    receivers: { otlp: { protocols: { [transport]: { endpoint: listen } } } },
    processors,
    exporters: {
      ...exporters,
      ...(transport === 'grpc'
        ? { otlp_grpc: { endpoint: sink.grpc, tls: { insecure: true }, ...keys } }
        : { otlp_http: { endpoint: sink.http, ...keys } }),
    },
  };
  const traces = Object.fromEntries(Object.entries(parts).map(([kind, components]) => [kind, Object.keys(components)]));
  return { ...parts, extensions, service: { extensions: Object.keys(extensions), pipelines: { traces } } };
}

/** The Collector is spared its own metrics, and everything else that it does not need here. */
function collectorPipeline(...args) {
  const config = pipeline(...args);
  return {
    ...config,
    service: { ...config.service, telemetry: { metrics: { level: 'none' }, logs: { level: 'warn' } } },
  };
}

export const forward = {
  bridge: (place) => pipeline(place, { batch }),
  collector: (place) => collectorPipeline(place, { batch }),
};

/** Four plain patterns, where the bridge looks for all that docs/processors.md lists. */
const redaction = {
  allow_all_keys: true,
  blocked_values: [
    String.raw`[\w.+-]+@[\w-]+\.[\w.]+`,
    String.raw`\b\d{3}-\d{2}-\d{4}\b`,
    String.raw`\b(?:4\d{12}(?:\d{3})?|5[1-5]\d{14})\b`,
    String.raw`\b(?:AKIA[A-Z\d]{16}|sk_live_\w+|eyJ[\w-]+\.[\w-]+\.[\w-]+)`,
  ],
  summary: 'silent',
};

const samplingCollector = (processors) => (place) =>
  collectorPipeline(
    place,
    { ...processors, tail_sampling: { ...keepAll(place), num_traces: 100_000 }, batch },
    { queue: { storage: 'file_storage' }, extensions: { file_storage: { directory: place.folder } } },
  );

export const process = {
  bridge: (place) =>
    pipeline(place, { pii: {}, raceway: { wait: waitOf(place) }, tail_sampling: keepAll(place), batch }),
  collector: samplingCollector({ redaction }),
  collectorWithoutRedaction: samplingCollector({}),
};

/** config/default.yaml on the benchmark's ports, with an exporter added. */
export function byDefault(place) {
  const { processors, exporters } = parse(readFileSync(new URL('../../config/default.yaml', import.meta.url), 'utf8'));
  processors.raceway.wait = waitOf(place);
  const config = pipeline(place, processors, { exporters, extensions: { api: { endpoint: place.api } } });
  config.receivers.otlp.protocols.grpc = { endpoint: '127.0.0.1:0' };
  config.receivers.raceway = { endpoint: place.api };
  config.service.pipelines.traces.receivers.push('raceway');
  return config;
}
