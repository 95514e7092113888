import { UserError } from '../../util/errors.js';
import { hostOf } from '../database/address.js';
import { withSchema } from '../database/database.js';
import { note, screen } from '../output.js';
import { withApplication } from '../prove/application.js';
import { Client } from '../prove/client.js';
import { hookFor } from '../prove/hooks.js';
import { AllowedHosts } from '../prove/hosts.js';
import { Observer } from '../prove/observer.js';
import { count, duration, type ProveOptions, setupFor } from '../prove/options.js';
import { planRequest, planVisit } from '../prove/plan.js';
import { proofParagraph } from '../prove/proof.js';
import { labelOf } from '../prove/request.js';
import { Secrets } from '../prove/secrets.js';
import { SpanLog } from '../prove/span-log.js';
import { Refused, type Trial } from '../prove/trial.js';
import { judgeBySpans, judgeByState, type Verdict } from '../prove/verdict.js';
import { analyzeSpans } from '../report/analyze-spans.js';
import { Gate } from '../report/gate.js';

export type { ProveOptions };

/** Sends a request in turn and at once, and fails if at once it does what no order of it can. */
export async function prove(words: string[], command: string[], options: ProveOptions): Promise<number> {
  const secrets = new Secrets();
  try {
    return await proveHiding(secrets, words, command, options);
  } catch (error) {
    throw error instanceof UserError ? new UserError(secrets.hide(error.message)) : error;
  }
}

async function proveHiding(secrets: Secrets, words: string[], command: string[], options: ProveOptions) {
  const gate = await Gate.prepare(options);
  const hosts = new AllowedHosts(options.allowHost ?? []);
  const timeoutMs = duration('--timeout', options.timeout);
  const client = new Client(hosts, timeoutMs, secrets);
  const { database, har } = options;
  const reset = options.reset === undefined ? undefined : hookFor('--reset', options.reset, client, hosts);
  const source = options.observe === undefined ? database : hookFor('--observe', options.observe, client, hosts);
  const means = { client, hosts, reset };
  const { trials, notes } = har === undefined ? planRequest(words, means) : planVisit(har, words, means);
  if (database && database.engine !== 'sqlite') {
    hosts.check(hostOf(database) ?? 'localhost');
    secrets.addUrl(database.url);
  }
  const listenPort = options.listen === undefined ? undefined : count('--listen', options.listen, 1, 65_535);
  if (listenPort && command.length > 0)
    throw new UserError(
      '--listen is for an application that is running already. Leave it out, or the command after --.',
    );
  const getsSpans = command.length > 0 || listenPort !== undefined;
  const spans = new SpanLog(getsSpans ? duration('--wait', options.wait) : 0);
  const setup = setupFor(options, trials[0]!.requests.length > 1, client, spans);
  if (options.observe !== undefined && !reset)
    throw new UserError('--observe needs --reset, so that each round starts from the same data.');
  if (!getsSpans && !(reset && source)) {
    throw new UserError(
      'prove cannot see what the application does. Give its command after --, or use --listen, to get its spans. ' +
        'Or add --reset with --database or --observe, to compare its data.',
    );
  }

  const { url } = trials[0]!.requests[0]!;
  const application = { ...options, command, listenPort, url, startTimeoutMs: timeoutMs, onSpans: spans.add };
  const verdicts = await withApplication(application, client, async () => {
    const detection = await withSchema(gate.detection, options);
    const servers = new Set(trials.flatMap(({ requests }) => requests.map((request) => request.url.host)));
    note(`Sending real requests to ${[...servers].join(' and ')}. They change the application's data.`);
    return judgeEach(trials, (trial) =>
      reset && source
        ? judgeByState(trial, new Observer(source), setup, detection)
        : judgeBySpans(trial, setup, detection),
    );
  });

  const file = command.slice(1).find((word) => /\.\w+$/.test(word)) ?? har ?? command[0] ?? url.host;
  return report(verdicts, notes, file, gate, secrets);
}

async function report(
  verdicts: readonly Verdict[],
  notes: readonly string[],
  file: string,
  gate: Gate,
  secrets: Secrets,
) {
  const proofs = gate.scrubbed(secrets.hideIn(verdicts.map(({ proof }) => proof)));
  const distinct = <Item extends { id: string }>(items: Item[]) => [
    ...new Map(items.map((item) => [item.id, item])).values(),
  ];
  const totals = await analyzeSpans(
    verdicts.map(({ spans }) => spans),
    gate.detection,
  );
  // What the spans leave open matters only where they judged, and hidden values only between different requests.
  const restsOnValues = proofs.some(({ judged_by: judge, requests }) => judge === 'spans' && requests.length > 1);
  const result = secrets.hideIn({
    ...totals,
    findings: distinct(verdicts.flatMap(({ findings }) => findings)),
    predictions: distinct(verdicts.flatMap(({ predictions = [] }) => predictions)),
    notices: restsOnValues ? totals.notices : [],
    warnings: [...totals.warnings, ...notes],
  });
  const summary = proofs.map((proof, at) => (at > 0 ? '\n' : '') + proofParagraph(proof, screen().width));
  return gate.report(result, file, { summary, data: { proofs } });
}

/** One request of a visit that is refused does not stop the others. */
async function judgeEach(trials: readonly Trial[], judge: (trial: Trial) => Promise<Verdict>): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  for (const [at, trial] of trials.entries()) {
    const requests = trial.requests.map(labelOf);
    if (trials.length > 1) note(`Request ${at + 1} of ${trials.length}`);
    try {
      verdicts.push(await judge(trial));
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      verdicts.push({ proof: { requests, outcome: 'not tested', notes: [error.message] }, findings: [], spans: [] });
    }
  }
  if (verdicts.some(({ proof }) => proof.outcome !== 'not tested')) return verdicts;
  throw new UserError(verdicts.flatMap(({ proof }) => proof.notes).join('\n'));
}
