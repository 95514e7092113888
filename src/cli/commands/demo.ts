import { type ChildProcess, fork } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseConfig } from '../../collector/service/config.js';
import { collecting, environmentFor, withTemporaryBridge } from '../../collector/service/temporary-bridge.js';
import { keepBusy, keepRacing } from '../demo/customers.js';
import { UserError } from '../../util/errors.js';
import { tellStory } from '../demo-story.js';
import { SpanLog } from '../prove/span-log.js';
import { screen } from '../output.js';
import { listenForSignals } from './serve.js';

export interface DemoOptions {
  readonly exit?: boolean;
}

// Free ports unless the variables name others, so that the demo runs beside a bridge that is already there.
const CONFIG = `
receivers:
  otlp:
    protocols:
      http: { endpoint: "127.0.0.1:\${env:RACEWAY_BRIDGE_HTTP_PORT:-0}" }
      grpc: { endpoint: "127.0.0.1:\${env:RACEWAY_BRIDGE_GRPC_PORT:-0}" }
processors: { pii: {}, raceway: { wait: 1s, impact: { value_attribute: order_value } } }
exporters: { store: , debug: }
extensions: { api: { endpoint: "localhost:\${env:RACEWAY_BRIDGE_API_PORT:-0}" } }
service:
  extensions: [api]
  pipelines:
    traces: { receivers: [otlp], processors: [pii, raceway], exporters: [store] }
    traces/story: { receivers: [otlp], exporters: [debug] }
`;

const releaseOf = (environment: string, version: string) =>
  `deployment.environment.name=${environment},service.version=${version}`;

export async function demo({ exit }: DemoOptions): Promise<number> {
  const interrupted = listenForSignals()();
  const ended = new AbortController();
  const spans = new SpanLog(30_000);
  await withTemporaryBridge(
    collecting(parseConfig(CONFIG, 'the demo config', process.env), spans.add),
    'error',
    async (bridge) => {
      const folder = mkdtempSync(join(tmpdir(), 'raceway-demo-'));
      const SHOP_DATABASE = join(folder, 'shop.db');
      // The recovery file of a database that is thrown away goes with it.
      process.env.XDG_STATE_HOME = folder;
      const children: ChildProcess[] = [];
      const start = (name: string, more = {}) => {
        const inherited = Object.entries(process.env).filter(([variable]) => !/^(OTEL|RACEWAY)_/.test(variable));
        const env = environmentFor(bridge, {
          ...Object.fromEntries(inherited),
          OTEL_SERVICE_NAME: name,
          OTEL_RESOURCE_ATTRIBUTES: releaseOf('production', '1.4.0'),
          RACEWAY_SNAPSHOTS: 'true',
          SHOP_DATABASE,
          ...more,
        });
        const execArgv = ['--enable-source-maps', '--import', 'raceway-bridge/register'];
        children.push(
          fork(new URL(`../demo/${name}.js`, import.meta.url), {
            env,
            execArgv,
            cwd: new URL('../../..', import.meta.url),
          }),
        );
        return urlOf(children.at(-1)!, name);
      };
      try {
        const PAYMENTS_URL = await start('payments');
        const shop = await start('shop', { PAYMENTS_URL });
        const story = tellStory(shop, SHOP_DATABASE, spans, exit ? undefined : bridge.endpoints.api);
        const isTold = await Promise.race([interrupted.then(() => false), story.then(() => true)]);
        await story.catch(() => undefined);
        if (exit || !isTold) return;
        spans.close();
        console.log(
          screen().colours.dim(
            'The page works for as long as this runs, and more customers keep coming. Press Ctrl-C to stop.',
          ),
        );
        // Ctrl-C reaches the shop too, and cuts off the request that is under way.
        keepBusy(shop, ended.signal).catch(() => undefined);
        start('shop', { PAYMENTS_URL, OTEL_RESOURCE_ATTRIBUTES: releaseOf('staging', '1.5.0') })
          .then((next) => keepRacing([next, shop], ended.signal))
          .catch(() => undefined);
        await interrupted;
      } finally {
        ended.abort();
        for (const child of children) child.kill('SIGKILL');
        rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
      }
    },
  );
  return 0;
}

function urlOf(service: ChildProcess, name: string): Promise<string> {
  return new Promise((resolve, reject) => {
    service.once('message', (port: number) => resolve(`http://127.0.0.1:${port}`));
    service.once('exit', () => reject(new UserError(`The demo's ${name} service did not start.`)));
  });
}
