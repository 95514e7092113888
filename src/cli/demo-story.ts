import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_DETECTION } from '../core/races/findings/accepted.js';
import { UserError } from '../util/errors.js';
import { screen } from './output.js';
import { Client } from './prove/client.js';
import { hookFor } from './prove/hooks.js';
import { AllowedHosts } from './prove/hosts.js';
import { Observer } from './prove/observer.js';
import { setupFor } from './prove/options.js';
import { planRequest } from './prove/plan.js';
import { proofParagraph } from './prove/proof.js';
import { Secrets } from './prove/secrets.js';
import type { SpanLog } from './prove/span-log.js';
import { sendInTurn } from './prove/trial.js';
import { judgeByState } from './prove/verdict.js';
import { analyzeSpans } from './report/analyze-spans.js';
import { findingText } from './report/text.js';

const ORDER = '{"account": "alice", "amount": 10}';
const TIMEOUT_MS = 30_000;

/** Predicts the race of the demo's bank from one request, proves it, and tests the fix. `page` is the bridge's. */
export async function tellStory(bank: string, spans: SpanLog, page: string | undefined): Promise<void> {
  const on = screen();
  const { bold, dim } = on.colours;
  const hosts = new AllowedHosts([]);
  const client = new Client(hosts, TIMEOUT_MS, new Secrets());
  const [resetUrl, accountUrl] = [`${bank}/reset`, `${bank}/accounts/alice`];
  const means = { client, hosts, reset: hookFor('--reset', resetUrl, client, hosts) };
  const observer = new Observer(hookFor('--observe', accountUrl, client, hosts));
  const trialOf = (path: string) => planRequest([bank + path, '--json', ORDER], means).trials[0]!;
  const prove = (path: string) =>
    judgeByState(trialOf(path), observer, setupFor({ rounds: '3' }, false, client, spans), DEFAULT_DETECTION);

  console.log(`A small Express bank is running at ${bank}, and sends its spans to a bridge.\n`);
  console.log(
    `${bold('1. Predict.')} Alice has 1000, and withdraws 10 once. Nothing goes wrong, but the spans show a risk.\n`,
  );
  const { batch } = await sendInTurn(client, trialOf('/withdraw').requests, [0]);
  const { predictions } = await analyzeSpans([await spans.of([batch])], DEFAULT_DETECTION);
  const prediction = predictions.find(({ type }) => type === 'lost-update');
  if (!prediction) throw new UserError("The bank's spans predicted no lost update.");
  console.log(findingText({ ...prediction, prove: null }, on));

  console.log(`${bold('2. Prove.')} The same request is sent 8 times in turn, and then 8 times at once.\n`);
  console.log(dim(`  raceway-bridge prove ${bank}/withdraw --json '${ORDER}' \\`));
  console.log(dim(`    --reset ${resetUrl} --observe ${accountUrl}\n`));
  const [finding] = (await prove('/withdraw')).findings;
  if (!finding) throw new UserError('The bank lost no update.');
  console.log(findingText(finding, on, page && (await linkTo(finding.id, page))));

  console.log(`${bold('3. Fix.')} /withdraw-fixed holds a lock from the read to the write, and gets the same test.\n`);
  console.log(`${proofParagraph((await prove('/withdraw-fixed')).proof, on.width)}\n`);
}

/** Waits until the bridge has stored the finding. */
async function linkTo(id: string, page: string): Promise<string> {
  for (const deadline = performance.now() + TIMEOUT_MS; performance.now() < deadline; await sleep(100)) {
    if ((await fetch(`${page}/api/races/${id}`)).ok) return `${page}/races/${id}`;
  }
  throw new UserError('The bridge did not store the lost update within 30 s.');
}
