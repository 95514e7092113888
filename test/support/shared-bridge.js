import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { Bridge } from '../../src/collector/service/bridge.js';
import { parseConfig } from '../../src/collector/service/config.js';
import { createLog } from '../../src/collector/telemetry/log.js';
import { Metrics } from '../../src/collector/telemetry/metrics.js';
import { clientOf, configWith } from './bridge.js';

/** The client that is returned works from the first test on, when the store holds all of `body`. */
export function sharedBridge(parts, body) {
  const client = {};
  let [bridge, dataDir] = [];
  beforeAll(async () => {
    dataDir = mkdtempSync(join(tmpdir(), 'raceway-test-'));
    const config = parseConfig(configWith(parts), 'bridge.yaml', {});
    const log = createLog({ stream: { write: () => undefined } });
    bridge = await Bridge.start({ config, dataDir, log, metrics: new Metrics() });
    Object.assign(client, clientOf(bridge.endpoints));
    await client.send(body);
    await client.stored(body.resourceSpans.flatMap(({ scopeSpans }) => scopeSpans[0].spans).length);
  });
  afterAll(async () => {
    await bridge?.stop({ drainMs: 0 });
    rmSync(dataDir, { recursive: true, force: true });
  });
  return client;
}
