import { resolve } from 'node:path';
import { UserError } from '../../util/errors.js';
import { describeAddress } from '../database/address.js';
import { Database } from '../database/database.js';
import { unrestoredText } from '../database/databases.js';
import { readRecovery, recoveryPath, removeRecovery, setRecoveryAside } from '../database/recovery.js';
import { type CommandLine, commandName } from '../launch/process-tree.js';
import { note, screen } from '../output.js';
import { type Hook, hookFor } from '../prove/hooks.js';
import { DatabaseObserver, OutputObserver } from '../prove/observer.js';
import { type Effort, effortFor, type SessionOptions } from '../prove/options.js';
import { planRequest, planVisit } from '../prove/plan.js';
import { type Proof, proofParagraph } from '../prove/proof.js';
import { judgeRecorded } from '../prove/recorded-trial.js';
import { reportVerdicts, sourceOf } from '../prove/report.js';
import { onServer, parseUrl } from '../prove/request.js';
import { readProof } from '../prove/saved-proof.js';
import { Session } from '../prove/session.js';
import { NotTested, type Trial } from '../prove/trial.js';
import { judgeBySpans, judgeByState, untested, type Verdict } from '../prove/verdict.js';

export interface ProveOptions extends SessionOptions {
  readonly restore?: boolean;
  readonly reset?: string;
  readonly observe?: string;
  readonly replay?: string;
  readonly recover?: string;
}

/** Sends a request in turn and at once, and fails if at once it does what no order of it can. */
export function prove(words: string[], commandWords: string[], options: ProveOptions): Promise<number> {
  if (options.recover !== undefined) return recover(options.recover);
  const command = commandWords.length > 0 ? commandWords : options.start;
  if (options.replay !== undefined) return replay(options.replay, words, command, options);
  return Session.open(options, options.restore === true, (session) => proveRequests(session, words, command, options));
}

async function proveRequests(
  session: Session,
  words: string[],
  command: CommandLine | undefined,
  options: ProveOptions,
) {
  const { databases, client, hosts } = session;
  const { restore, observe, har } = options;
  const resetHook = options.reset === undefined ? undefined : hookFor('--reset', options.reset, session);
  const observeHook = observe === undefined ? undefined : hookFor('--observe', observe, session);
  const reset: Hook = async (tested) => {
    await databases.resetToStartingState();
    if (!resetHook) return '';
    await databases.close();
    return resetHook(tested);
  };
  const dependencies = { client, hosts, reset };
  const { trials, notes } = har === undefined ? planRequest(words, dependencies) : planVisit(har, words, dependencies);
  const effort = effortOf(trials[0]!, options);
  const comparesData = checkMeans(options, command !== undefined);

  const { url } = trials[0]!.requests[0]!;
  const verdicts = await session.withApplication({ url, command }, async (base) => {
    const setup = { ...base, ...effort };
    const detection = await session.detection();
    if (restore) await databases.saveStartingState();
    const servers = new Set(trials.flatMap(({ requests }) => requests.map((request) => request.url.host)));
    const afterwards = restore ? ', which is put back at the end' : '';
    note(`Sending real requests to ${[...servers].join(' and ')}. They change the application's data${afterwards}.`);
    return judgeEach(trials, (trial) => {
      if (!comparesData) return judgeBySpans(trial, setup, detection);
      const observer = observeHook ? new OutputObserver(observeHook) : new DatabaseObserver(databases);
      return judgeByState(trial, observer, setup, detection);
    });
  });
  return reportVerdicts(session, verdicts, {
    source: sourceOf(command) ?? har ?? url.host,
    warnings: notes,
    summarize,
  });
}

/** Returns whether the data is compared. Otherwise only the spans are judged. */
function checkMeans(
  { restore, reset, observe, listen, database = [] }: ProveOptions,
  startsApplication: boolean,
): boolean {
  if (restore && database.length === 0) throw new UserError('--restore needs --database, to know what to restore.');
  const resets = restore === true || reset !== undefined;
  if (observe !== undefined && !resets)
    throw new UserError('--observe needs --reset or --restore, so that each round starts from the same data.');
  const comparesData = resets && (observe !== undefined || database.length > 0);
  if (comparesData || startsApplication || listen !== undefined) return comparesData;
  throw new UserError(
    'prove cannot see what the application does. Add --restore and --database, to compare its data. ' +
      'Or give its command after --, or use --listen, to get its spans.',
  );
}

function effortOf({ requests }: Pick<Trial, 'requests'>, options: ProveOptions): Effort {
  const isPair = requests.length > 1;
  if (isPair && options.copies)
    throw new UserError('--against sends each of the two requests once, so leave out --copies.');
  // Two requests collide less often than eight.
  return effortFor(options, { copies: 8, rounds: isPair ? 20 : 5 });
}

/** One request of a visit that cannot be tested does not stop the others. */
async function judgeEach(trials: readonly Trial[], judge: (trial: Trial) => Promise<Verdict>): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  for (const [at, trial] of trials.entries()) {
    if (trials.length > 1) note(`Request ${at + 1} of ${trials.length}`);
    try {
      verdicts.push(await judge(trial));
    } catch (error) {
      if (!(error instanceof NotTested)) throw error;
      verdicts.push(untested(trial, error.message));
    }
  }
  if (verdicts.some(({ proof }) => proof.outcome !== 'not tested')) return verdicts;
  throw new UserError(verdicts.flatMap(({ proof }) => proof.notes).join('\n'));
}

const summarize = (proofs: readonly Proof[]) =>
  proofs.map((proof, at) => (at > 0 ? '\n' : '') + proofParagraph(proof, screen().width));

/** Runs a saved proof again. A URL, `--database` and a command take the place of those that the file names. */
async function replay(
  file: string,
  words: string[],
  given: CommandLine | undefined,
  options: ProveOptions,
): Promise<number> {
  const saved = readProof(file);
  if (words.length > 1 || (options.har ?? options.reset ?? options.observe) !== undefined)
    throw new UserError(
      "--replay takes the requests and the data from the file. Beside it, give at most the application's URL.",
    );
  const database = options.database ?? saved.databases.map(({ address }) => address);
  if (database.map(({ engine }) => engine).join() !== saved.databases.map(({ address }) => address.engine).join())
    throw new UserError(
      `Give --database once for each of ${saved.databases.map(({ address }) => describeAddress(address)).join(', ')}.`,
    );
  const requests = saved.requests.map((request) => (words[0] ? onServer(request, parseUrl(words[0]).origin) : request));
  const effort = effortOf({ requests }, options);
  const { url } = requests[0]!;
  return Session.open({ ...options, database, ignore: options.ignore ?? saved.ignore }, true, async (session) => {
    const command = given ?? ((await session.client.isListening(url)) ? undefined : saved.start);
    if (command !== given) note(`Starting the application with: ${commandName(saved.start!)}`);
    const verdict = await session.withApplication({ url, command }, async (base) => {
      const detection = await session.detection();
      await session.databases.saveStartingState();
      note(`Sending real requests to ${url.host}, from the saved data. The present data is put back at the end.`);
      const trial = { ...saved, requests, snapshots: saved.databases.map(({ snapshot }) => snapshot) };
      const setup = { ...base, ...effort };
      return judgeRecorded(trial, { databases: session.databases, setup, detection });
    });
    return reportVerdicts(session, [verdict], { source: sourceOf(command) ?? file, warnings: [], summarize });
  });
}

/** Puts back the data that an experiment saved before it was killed. */
async function recover(file: string): Promise<number> {
  const {
    time,
    database: { address, snapshot },
  } = readRecovery(file);
  const database = new Database(address, true);
  const unrestored = await database.restore(snapshot).finally(() => database.close());
  const isOwn = resolve(file) === recoveryPath(address);
  if (unrestored.length > 0)
    throw new UserError(
      `${unrestoredText(unrestored)} The rest was. The saved data is kept in ${isOwn ? setRecoveryAside(address) : file}.`,
    );
  if (isOwn) removeRecovery(address);
  note(`${describeAddress(address)} has the data of ${time} again.`);
  return 0;
}
