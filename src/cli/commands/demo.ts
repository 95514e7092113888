import { type ChildProcess, fork } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Bridge } from '../../collector/service/bridge.js';
import { parseConfig } from '../../collector/service/config.js';
import { environmentFor, withTemporaryBridge } from '../../collector/service/temporary-bridge.js';
import { balanceOf, keepBusy, post } from '../demo/customers.js';
import { UserError } from '../../util/errors.js';
import type { Finding } from '../../core/races/findings/finding.js';
import { findingText } from '../report/text.js';
import { screen } from '../output.js';
import { listenForSignals } from './serve.js';

export interface DemoOptions {
  readonly exit?: boolean;
}

// Free ports, so that the demo runs beside a bridge that is already there.
const CONFIG = `
receivers: { otlp: { protocols: { http: { endpoint: "127.0.0.1:0" } } } }
processors: { pii: {}, raceway: { wait: 1s } }
exporters: { store: }
extensions: { api: { endpoint: "localhost:0" } }
service:
  extensions: [api]
  pipelines: { traces: { receivers: [otlp], processors: [pii, raceway], exporters: [store] } }
`;

export async function demo({ exit }: DemoOptions): Promise<number> {
  const [interrupted, ended] = [listenForSignals()(), new AbortController()];
  await withTemporaryBridge(parseConfig(CONFIG, 'the demo config', {}), 'error', async (bridge) => {
    const children: ChildProcess[] = [];
    const start = (name: string, more = {}) => {
      const inherited = Object.entries(process.env).filter(([variable]) => !/^(OTEL|RACEWAY)_/.test(variable));
      const env = environmentFor(bridge, {
        ...Object.fromEntries(inherited),
        OTEL_SERVICE_NAME: name,
        RACEWAY_SNAPSHOTS: 'true',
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
      const bank = await start('bank', { FRAUD_URL: await start('fraud') });
      await Promise.race([interrupted, loseAnUpdate(bank, bridge)]);
      if (exit) return;
      console.log(
        screen().colours.dim(
          'The page works for as long as this runs, and more customers keep coming. Press Ctrl-C to stop.',
        ),
      );
      // Ctrl-C reaches the bank too, and cuts off the request that is under way.
      keepBusy(bank, ended.signal).catch(() => undefined);
      await interrupted;
    } finally {
      ended.abort();
      for (const child of children) child.kill('SIGKILL');
    }
  });
  return 0;
}

function urlOf(service: ChildProcess, name: string): Promise<string> {
  return new Promise((resolve, reject) => {
    service.once('message', (port: number) => resolve(`http://127.0.0.1:${port}`));
    service.once('exit', () => reject(new UserError(`The demo's ${name} service did not start.`)));
  });
}

async function loseAnUpdate(bank: string, { endpoints }: Bridge): Promise<void> {
  const { bold } = screen().colours;
  const balance = () => balanceOf(bank, 'alice');
  const withdraw = (amount: number, delayMs: number) =>
    sleep(delayMs).then(() => post(`${bank}/withdraw`, { account: 'alice', amount }));

  // The first request of a process is slow, and would blur the picture.
  await post(`${bank}/withdraw`, { account: 'bob', amount: 1 });
  const before = await balance();
  console.log(`A small Express bank is running at ${bank}, and sends its spans to a bridge.\n`);
  console.log(`Alice has ${before}. She withdraws 100 and 200 at almost the same moment.`);
  await Promise.all([withdraw(100, 0), withdraw(200, 70)]);
  console.log(`Both are paid, so she should have ${before - 300}. She has ${bold(String(await balance()))}.\n`);

  for (let attempt = 0; attempt < 300; attempt++) {
    const reply = (await (await fetch(`${endpoints.api}/api/races?type=lost-update`)).json()) as {
      data: { races: Finding[] };
    };
    const [finding] = reply.data.races;
    if (finding) return console.log(findingText(finding, screen(), `${endpoints.api}/races/${finding.id}`));
    await sleep(100);
  }
  throw new UserError("The bank's spans showed no lost update within 30 s.");
}
