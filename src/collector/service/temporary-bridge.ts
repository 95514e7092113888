import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Span } from '../../core/otlp/span.js';
import type { ExporterType } from '../component.js';
import { section } from '../config/fields.js';
import { sendingKeys } from '../exporters/sending.js';
import { createLog, type LogLevel } from '../telemetry/log.js';
import { Metrics } from '../telemetry/metrics.js';
import { Bridge } from './bridge.js';
import type { Config } from './config.js';

export type OnSpans = (spans: readonly Span[]) => void;

/** Replaces the first exporter of the config's last pipeline with one that hands its spans to `onSpans`. */
export function collecting(config: Config, onSpans: OnSpans): Config {
  const type: ExporterType = {
    schema: section(sendingKeys),
    create: () => ({ send: ({ spans }) => Promise.resolve(onSpans(spans)) }),
  };
  config.pipelines.at(-1)!.exporters[0] = { name: 'collect', type, config: type.schema.parse({}) };
  return config;
}

/** Runs `work` beside a quiet bridge whose data folder is deleted afterwards. */
export async function withTemporaryBridge<T>(
  config: Config,
  level: LogLevel,
  work: (bridge: Bridge) => Promise<T>,
): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'raceway-bridge-'));
  try {
    const log = createLog({ level, encoding: 'console' });
    const bridge = await Bridge.start({
      config,
      dataDir: folder,
      isTemporary: true,
      log,
      metrics: new Metrics(),
    });
    return await work(bridge).finally(() => bridge.stop({ drainMs: 600_000 }));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The environment of a child that is to send here and nowhere else, whatever the shell has set. */
export function environmentFor(
  bridge: Bridge,
  inherited: NodeJS.ProcessEnv,
  protocol = 'http/protobuf',
): NodeJS.ProcessEnv {
  const kept = Object.entries(inherited).filter(([name]) => !name.startsWith('OTEL_EXPORTER_OTLP_'));
  return {
    // An SDK holds 2,048 spans for 5 s, and a test suite is often over, or has made more, by then.
    OTEL_BSP_SCHEDULE_DELAY: '100',
    OTEL_BSP_MAX_QUEUE_SIZE: '65536',
    OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os,process',
    ...Object.fromEntries(kept),
    OTEL_EXPORTER_OTLP_ENDPOINT: protocol === 'grpc' ? `http://${bridge.endpoints.grpc}` : bridge.endpoints.http,
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
    OTEL_TRACES_EXPORTER: 'otlp',
    OTEL_TRACES_SAMPLER: 'always_on',
  };
}
