import type { ConfigOptions } from '../../collector/config/sources.js';
import { Bridge } from '../../collector/service/bridge.js';
import { type Config, loadConfig } from '../../collector/service/config.js';
import { messageOf } from '../../util/errors.js';
import type { EndpointKind } from '../../collector/component.js';
import { OpenPorts } from '../../collector/net/open-ports.js';
import { createLog, type Log } from '../../collector/telemetry/log.js';
import { Metrics } from '../../collector/telemetry/metrics.js';
import { VERSION } from '../../util/version.js';

export interface ServeOptions extends ConfigOptions {
  readonly dataDir?: string;
}

const LABELS: Record<EndpointKind, string> = {
  grpc: 'OTLP/gRPC',
  http: 'OTLP/HTTP',
  raceway: 'Raceway SDKs',
  api: 'Races',
  health: 'Health',
  metrics: 'Metrics',
  prometheus: 'Prometheus',
};

/** Runs until SIGTERM or SIGINT. SIGHUP reloads the config. */
export async function serve(options: ServeOptions): Promise<number> {
  const ports = new OpenPorts();
  try {
    return await serveOn(ports, options);
  } finally {
    await ports.close();
  }
}

async function serveOn(ports: OpenPorts, { dataDir, ...sources }: ServeOptions): Promise<number> {
  const nextSignal = listenForSignals();
  const metrics = new Metrics();
  const start = async (config: Config) => {
    const log = createLog(config.telemetry.logs);
    for (const warning of config.warnings) log.warn(warning);
    return { config, log, bridge: await Bridge.start({ config, dataDir, ports, log, metrics }) };
  };

  let running = await start(loadConfig(sources));
  greet(running.bridge, running.log, running.config);
  while ((await nextSignal()) === 'SIGHUP') {
    const old = running;
    let stopped = false;
    try {
      const config = loadConfig(sources);
      // Waiting traces stay in the journal, where the new config takes them up whole.
      await old.bridge.stop({ drainMs: 0, keepsPorts: true });
      stopped = true;
      running = await start(config);
      running.log.info({ endpoints: running.bridge.endpoints }, `Reloaded ${config.name}`);
    } catch (error) {
      if (stopped) running = await start(old.config);
      old.log.error(`The config was not reloaded, and the old one keeps running. ${messageOf(error)}`);
    }
  }

  const { bridge, log } = running;
  void Promise.resolve().then(async () => {
    // Everything acknowledged is on disk, so a second signal may end the process at once.
    while ((await nextSignal()) === 'SIGHUP');
    process.exit(0);
  });
  await bridge.stop();
  const { backlog } = bridge;
  log.info(backlog > 0 ? `Stopped. ${backlog} bytes wait in ${bridge.data.path} for the next start` : 'Stopped');
  return 0;
}

/** Returns a function that gives the signals one at a time, those that came meanwhile included. */
export function listenForSignals(): () => Promise<NodeJS.Signals> {
  const received: NodeJS.Signals[] = [];
  let wake: (() => void) | undefined;
  let last = { signal: '', time: -Infinity };
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) {
    process.on(signal, () => {
      // Under npm, one Ctrl-C arrives twice: from the terminal, and from npm.
      if (signal !== 'SIGHUP' && signal === last.signal && performance.now() - last.time < 500) return;
      last = { signal, time: performance.now() };
      received.push(signal);
      wake?.();
    });
  }
  return async () => {
    while (received.length === 0) await new Promise<void>((resolve) => (wake = resolve));
    return received.shift()!;
  };
}

function greet({ endpoints, data }: Bridge, log: Log, config: Config): void {
  const places = Object.entries(LABELS).flatMap(([kind, label]) => {
    const url = endpoints[kind as EndpointKind];
    return url ? [[label, url] as const] : [];
  });
  if (!process.stderr.isTTY || config.telemetry.logs.encoding === 'json') {
    return log.info(
      { endpoints, data: data.path, config: config.name },
      `raceway-bridge ${VERSION} is ready: ${places.map((place) => place.join(' ')).join(', ')}`,
    );
  }
  const lines = [...places, ['Data', data.path], ['Config', config.name]].map(
    ([label, place]) => `  ${label.padEnd(13)}${place}`,
  );
  if (endpoints.http) lines.push('', `Send spans with OTEL_EXPORTER_OTLP_ENDPOINT=${endpoints.http}`);
  process.stderr.write(`raceway-bridge ${VERSION} is ready\n\n${lines.join('\n')}\n\n`);
}
