// From a visit to its verdicts.
import type { Detection } from '../../core/races/findings/accepted.js';
import { messageOf, UserError } from '../../util/errors.js';
import { plural, printable } from '../../util/terminal.js';
import { note, progressLine } from '../output.js';
import type { SharedSetup } from '../prove/setup.js';
import type { Exchange } from '../prove/har.js';
import { DatabaseObserver } from '../prove/observer.js';
import { matchesOneOf, operationName } from '../prove/operation.js';
import type { SessionOptions } from '../prove/options.js';
import { JOB_MS } from '../prove/runner.js';
import type { Session } from '../prove/session.js';
import { measuresIn } from '../prove/state/measures.js';
import { untested } from '../prove/verdict.js';
import { analyzeSpans } from '../report/analyze-spans.js';
import { Explorer, type ExplorerSettings, type Outcome } from './explorer.js';
import { type Action, groupByOperation, planCandidates } from './plan.js';
import { Recorder, type Step } from './recorder.js';
import type { Totals } from './summary.js';
import type { Visit } from './visit.js';

/** Without a terminal, progress is told in whole lines, at most this often. */
const LOG_INTERVAL_MS = 10_000;

export interface ExplorationOptions extends Pick<SessionOptions, 'copies' | 'rounds'> {
  readonly budgetMs: number;
  readonly skip?: readonly string[] | undefined;
  /** The requests of a HAR file that `--skip` names. Playing them would repeat them. */
  readonly notSent?: readonly Exchange[];
}

export interface Exploration {
  readonly visitExitCode: number;
  readonly outcomes: readonly Outcome[];
  readonly warnings: readonly string[];
  readonly wasCutShort: boolean;
  readonly totals: Totals;
}

export async function exploreVisit(
  session: Session,
  setup: SharedSetup,
  visit: Visit,
  options: ExplorationOptions,
): Promise<Exploration> {
  const { databases, interrupted } = session;
  await databases.saveStartingState();
  const recorder = new Recorder(databases, session.secrets);
  const visitExitCode = await visit(recorder);
  interrupted.throwIfAborted();
  const { steps, failure } = recorder;
  if (steps.length === 0 && failure instanceof UserError) throw failure;

  const startedAt = performance.now();
  const detection = await session.detection();
  const all = [...groupByOperation(await actionsOf(steps, session, setup, detection)).values()];
  const isSkipped = (own: readonly Action[]) => own.some(({ request }) => matchesOneOf(options.skip ?? [], request));
  const operations = all.filter((own) => !isSkipped(own));
  for (const pattern of options.skip ?? [])
    if (![...steps, ...(options.notSent ?? [])].some(({ request }) => matchesOneOf([pattern], request)))
      note(`warning: --skip ${pattern} matches no request of the visit.`);
  const candidates = planCandidates(operations);
  if (candidates.length > 0)
    note(
      `Recorded ${plural(steps.length, 'request')}. Racing ${plural(operations.length, 'operation')} in up to ${plural(candidates.length, 'trial')}.`,
    );

  const progress = progressReporter(session);
  const checkRunning = async () => {
    const { url } = steps[0]!.request;
    if (await session.client.isListening(url)) return;
    if (!setup.restart)
      throw new UserError(`Nothing listens on ${url.host} any more. A request may have ended the application.`);
    await setup.restart();
  };
  const explorer = new Explorer({
    ...options,
    databases,
    setup,
    detection,
    interrupted,
    checkRunning,
    onProgress: progress.show,
  });
  const outcomes = await explorer.explore(candidates).finally(progress.clear);
  for (const { request } of [...all.filter(isSkipped).map(([first]) => first!), ...(options.notSent ?? [])])
    outcomes.push(untested({ requests: [request] }, `${operationName(request)} is left out by --skip.`));
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  const warnings = [failure, explorer.failure].flatMap((error) => (error ? messageOf(error) : []));
  return {
    visitExitCode,
    outcomes,
    warnings,
    wasCutShort: explorer.wasCutShort,
    totals: { requests: steps.length, operations: operations.length, seconds },
  };
}

async function actionsOf(
  steps: readonly Step[],
  { databases }: Session,
  { background, pause, spans, isIgnored }: SharedSetup,
  detection: Detection,
): Promise<Action[]> {
  if (steps.length === 0) return [];
  const observer = new DatabaseObserver(databases);
  // What a background job changed during a request is not that request's doing.
  let latest = await observer.read();
  await background.watch(JOB_MS, JOB_MS, async (ms) => {
    const before = latest;
    await pause(ms);
    latest = await observer.read();
    return measuresIn(observer.change(before, latest));
  });
  const { predictions } = await analyzeSpans([await spans.of(steps.map(({ batch }) => batch))], detection);
  const predicted = new Set(predictions.filter(({ risk }) => risk === 'high').flatMap((one) => one.trace_ids));
  return steps.map((step) => {
    const change = observer.change(step.before, step.after);
    const measures = measuresIn(change).filter((measure) => !background.movesWhenIdle(measure) && !isIgnored(measure));
    return { ...step, change, measures, isPredicted: predicted.has(step.batch.traceIds[0]!) };
  });
}

function progressReporter({ secrets, gate }: Session): { show: ExplorerSettings['onProgress']; clear: () => void } {
  const line = progressLine();
  let loggedAt = performance.now();
  return {
    show(next, done, total, outcomes) {
      const proven = new Set(outcomes.flatMap(({ findings }) => findings.map(({ id }) => id))).size;
      const text = `Trial ${done + 1} of ${total}, ${proven} proven: ${printable(gate.scrubbed(secrets.hide(next)))}`;
      line.show(() => text.slice(0, (process.stderr.columns || 100) - 1));
      if (process.stderr.isTTY || performance.now() - loggedAt < LOG_INTERVAL_MS) return;
      note(text);
      loggedAt = performance.now();
    },
    clear: () => line.clear(),
  };
}
