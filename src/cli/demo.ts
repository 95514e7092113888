import { type ChildProcess, fork } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Bridge } from '../bridge/bridge.js';
import { parseConfig } from '../bridge/config.js';
import { environmentFor, withScratchBridge } from '../bridge/scratch.js';
import { UserError } from '../errors.js';
import type { Finding } from '../races/finding.js';
import { findingText } from '../report/text.js';
import { screen } from './output.js';
import { listenForSignals } from './serve.js';

export interface DemoOptions {
  readonly exit?: boolean;
}

// Free ports, so that the demo runs beside a bridge that is already there.
const CONFIG = `
receivers: { otlp: { protocols: { http: { endpoint: "127.0.0.1:0" } } } }
processors: { raceway: { wait: 500ms } }
exporters: { store: }
extensions: { api: { endpoint: "localhost:0" } }
service:
  extensions: [api]
  pipelines: { traces: { receivers: [otlp], processors: [raceway], exporters: [store] } }
`;

export async function demo({ exit }: DemoOptions): Promise<number> {
  const interrupted = listenForSignals()();
  await withScratchBridge(parseConfig(CONFIG, 'the demo config', {}), 'error', async (bridge) => {
    const env = environmentFor(bridge, { ...process.env, OTEL_SDK_DISABLED: undefined });
    const bank = fork(new URL('../demo/bank.js', import.meta.url), { env, execArgv: ['--enable-source-maps'] });
    try {
      await Promise.race([interrupted, loseAnUpdate(await urlOf(bank), bridge)]);
      if (exit) return;
      console.log(screen().colours.dim('The link works for as long as this runs. Press Ctrl-C to stop.'));
      await interrupted;
    } finally {
      bank.kill();
    }
  });
  return 0;
}

function urlOf(service: ChildProcess): Promise<string> {
  return new Promise((resolve, reject) => {
    service.once('message', (port: number) => resolve(`http://127.0.0.1:${port}`));
    service.once('exit', () => reject(new UserError("The demo's bank did not start.")));
  });
}

async function loseAnUpdate(bank: string, { endpoints }: Bridge): Promise<void> {
  const { bold } = screen().colours;
  const balance = async () => ((await (await fetch(`${bank}/balance`)).json()) as { balance: number }).balance;
  const withdraw = async (amount: number, delayMs: number) => {
    await sleep(delayMs);
    const body = JSON.stringify({ account: 'alice', amount });
    await fetch(`${bank}/withdraw`, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
  };

  const before = await balance();
  console.log(`A small Express bank is running at ${bank}, and sends its spans to a bridge.\n`);
  console.log(`Alice has ${before}. She withdraws 100 and 200 at almost the same moment.`);
  await Promise.all([withdraw(100, 0), withdraw(200, 40)]);
  console.log(`Both are paid, so she should have ${before - 300}. She has ${bold(String(await balance()))}.\n`);

  for (let attempt = 0; attempt < 300; attempt++) {
    const reply = (await (await fetch(`${endpoints.api}/api/races?type=lost-update`)).json()) as {
      data: { races: Finding[] };
    };
    const [finding] = reply.data.races;
    if (finding) return console.log(findingText(finding, screen(), `${endpoints.api}/api/races/${finding.id}`));
    await sleep(100);
  }
  throw new UserError("The bank's spans showed no lost update within 30 s.");
}
