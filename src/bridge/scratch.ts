import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createLog } from '../telemetry/log.js';
import { Metrics } from '../telemetry/metrics.js';
import { Bridge } from './bridge.js';
import type { Config } from './config.js';

/** Runs `work` beside a quiet bridge whose data folder is deleted afterwards. */
export async function withScratchBridge<T>(
  configFor: (folder: string) => Config,
  work: (bridge: Bridge, folder: string) => Promise<T>,
): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'raceway-bridge-'));
  try {
    const log = createLog({ level: 'error', encoding: 'console' });
    const bridge = await Bridge.start({
      config: configFor(folder),
      dataDir: join(folder, 'data'),
      log,
      metrics: new Metrics(),
    });
    return await work(bridge, folder).finally(() => bridge.stop());
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The environment of a child that is to send here and nowhere else, whatever the shell has set. */
export function environmentFor(bridge: Bridge, inherited: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const kept = Object.entries(inherited).filter(([name]) => !name.startsWith('OTEL_EXPORTER_OTLP_'));
  return {
    ...Object.fromEntries(kept),
    OTEL_EXPORTER_OTLP_ENDPOINT: bridge.endpoints.http,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_TRACES_EXPORTER: 'otlp',
    OTEL_TRACES_SAMPLER: 'always_on',
    OTEL_NODE_RESOURCE_DETECTORS: inherited.OTEL_NODE_RESOURCE_DETECTORS ?? 'env,host,os,process',
  };
}
