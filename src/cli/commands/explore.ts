import { UserError } from '../../util/errors.js';
import { describeAddress } from '../database/address.js';
import { type Exploration, exploreVisit } from '../explore/exploration.js';
import type { Outcome } from '../explore/explorer.js';
import { summarize } from '../explore/summary.js';
import { commandVisitor, personVisitor, visitFromHar, visitThroughProxy } from '../explore/visit.js';
import { note, readLine, screen } from '../output.js';
import { matchesOneOf } from '../prove/operation.js';
import { duration, effortFor, type SessionOptions } from '../prove/options.js';
import { readVisit } from '../prove/plan.js';
import type { Proof } from '../prove/proof.js';
import { reportVerdicts, sourceOf } from '../prove/report.js';
import { type HttpRequest, parseUrl, senderOf } from '../prove/request.js';
import { saveProof } from '../prove/saved-proof.js';
import { Session } from '../prove/session.js';
import type { Verdict } from '../prove/verdict.js';

export interface ExploreOptions extends SessionOptions {
  readonly budget: string;
  readonly skip?: string[];
  readonly insecure?: boolean;
  readonly yes?: boolean;
}

/** Records a visit, races its requests, and fails if a race is proven. */
export function explore(urls: string[], command: string[], options: ExploreOptions): Promise<number> {
  checkArguments(urls, command, options);
  const budgetMs = duration('--budget', options.budget);
  effortFor(options, { copies: 2, rounds: 1 });
  return Session.open(options, true, async (session) => {
    const { har, insecure, start } = options;
    const recorded = har === undefined ? undefined : readVisit(har, insecure ? [...urls, '-k'] : urls, session.hosts);
    const url = urls[0] ? parseUrl(urls[0]) : recorded!.visit[0]!.request.url;
    session.hosts.check(url.hostname);
    await askForConsent(session, options);
    const visitor = command.length > 0 ? commandVisitor(session, command) : personVisitor(session);
    const notSent = recorded?.visit.filter(({ request }) => matchesOneOf(options.skip ?? [], request)) ?? [];
    const played = recorded?.visit.filter((exchange) => !notSent.includes(exchange));
    const visit = played ? visitFromHar(session, played) : visitThroughProxy(session, url, visitor, insecure);
    const exploration = await session.withApplication({ url, command: start }, (setup) =>
      exploreVisit(session, setup, visit, { ...options, budgetMs, notSent }),
    );
    const { visitExitCode, outcomes, totals } = exploration;
    const failure = visitExitCode === 0 ? undefined : `${command[0]} failed with exit code ${visitExitCode}.`;
    if (outcomes.length === 0) {
      note(failure ?? nothingRecorded(exploration));
      return visitExitCode || 2;
    }
    const found = await reportVerdicts(session, withSavedProofs(outcomes, options), {
      source: sourceOf(start) ?? har ?? sourceOf(command) ?? url.host,
      warnings: [...(recorded?.notes ?? []), ...exploration.warnings],
      summarize: (proofs) => summarize(proofs, totals, screen().width),
    });
    if (failure) note(failure);
    const isComplete = !exploration.wasCutShort && outcomes.some(({ proof }) => proof.outcome !== 'not tested');
    return visitExitCode || found || (isComplete ? 0 : 2);
  });
}

function checkArguments(urls: readonly string[], command: readonly string[], { har, database }: ExploreOptions): void {
  if (urls.length > 1)
    throw new UserError('explore takes one URL. Put -- before the command that visits the application.');
  if (urls.length === 0 && har === undefined)
    throw new UserError("explore needs the application's address, such as http://localhost:3000, or --har FILE.");
  if (har !== undefined && command.length > 0)
    throw new UserError("--har takes the visit from the file. To start the application, use --start 'COMMAND'.");
  if (!database)
    throw new UserError("explore needs the application's database, such as --database postgres://localhost/shop.");
}

async function askForConsent({ interrupted }: Session, { database = [], yes }: ExploreOptions): Promise<void> {
  note(
    `explore rewrites ${database.map(describeAddress).join(' and ')}, and puts the data back at the end.\n` +
      'It repeats requests many times, so they may send mail or call other services. --skip leaves operations out.',
  );
  if (yes) return;
  if (!process.stdin.isTTY) throw new UserError('There is no terminal to ask on. If this is a test system, add --yes.');
  process.stderr.write('Is this a test system, and may explore go on? [y/N] ');
  if (!/^y(es)?$/i.test((await readLine(interrupted)).trim())) throw new UserError('Nothing was sent or changed.');
}

function nothingRecorded({ totals: { requests } }: Exploration): string {
  return requests === 0
    ? 'No request came through the proxy, so nothing was tested. The visit must use the address in RACEWAY_BRIDGE_URL or {url}.'
    : 'No request of the visit changed data, so nothing was tested. Check that --database is the one that the application uses.';
}

/**
 * One race may leave more or less data different, and one user's requests with other arguments differ in those too. A race
 * between two users needs another fix than one user's double click, also where both spoil the same column.
 */
function isSameRace(known: Proof, later: Proof, requests: readonly HttpRequest[]): boolean {
  const some = known.differs ?? [];
  const others = later.differs ?? [];
  const shared = some.filter((name) => others.includes(name)).length;
  const isEnough =
    new Set(requests.map(senderOf)).size > 1
      ? some.join() === others.join()
      : shared >= (requests.length > 1 ? 1 : Math.min(some.length, others.length));
  return known.operation_id === later.operation_id && isEnough;
}

/** Saves each race once, and reports it once. */
function withSavedProofs(outcomes: readonly Outcome[], { database = [], start, ignore }: ExploreOptions): Verdict[] {
  const saved: Verdict[] = [];
  return outcomes.map(({ trial, ...verdict }) => {
    const { proof, findings } = verdict;
    if (proof.outcome !== 'proven' || !trial) return verdict;
    const same = saved.find((known) => isSameRace(known.proof, proof, trial.requests));
    if (same) return { ...verdict, proof: { ...proof, file: same.proof.file }, findings: [] };
    const { requests, snapshots, time, intendedRefusal } = trial;
    const file = saveProof(findings[0]!.id, {
      requests,
      snapshots,
      time,
      intendedRefusal,
      start,
      ignore,
      addresses: database,
    });
    const withFile = { ...proof, file };
    saved.push({
      ...verdict,
      proof: withFile,
      findings: findings.map((one) => (one.proof ? { ...one, proof: withFile } : one)),
    });
    return saved.at(-1)!;
  });
}
