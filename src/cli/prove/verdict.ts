import type { Span } from '../../core/otlp/span.js';
import type { Detection } from '../../core/races/findings/accepted.js';
import type { Prediction } from '../../core/races/findings/prediction.js';
import { UserError } from '../../util/errors.js';
import { SIZE_LIMIT } from '../database/database.js';
import { type AnalysisResult, analyzeSpans } from '../report/analyze-spans.js';
import { type Comparison, Experiment } from './experiment.js';
import type { Setup } from './setup.js';
import { statementsByRequest } from './explanation.js';
import { isSure, type ProvenFinding, provenFinding } from './findings.js';
import type { Observer } from './observer.js';
import { operationName } from './operation.js';
import { NEVER_OVERLAPPED, neverOverlapped } from './overlap.js';
import { type Proof, proofBySpans, proofByState, untestedProof } from './proof.js';
import { excerptOf, tally } from './replies.js';
import { isAccepted } from './request.js';
import { checkAccepted, NotTested, ordersOf, sendAtOnce, type Sent, type Trial } from './trial.js';

export interface Verdict {
  readonly proof: Proof;
  readonly findings: ProvenFinding[];
  /** Only where the data was not compared, which would have settled them. */
  readonly predictions?: Prediction[];
  /** The spans that it rests on. */
  readonly spans: Span[];
}

export function untested({ requests }: Pick<Trial, 'requests'>, reason: string): Verdict {
  return { proof: untestedProof(requests, reason), findings: [], spans: [] };
}

const COMPARE_THE_DATA = 'Add --restore and --database, so that the data is compared.';

/** Bursts, and takes what the spans say. */
export async function judgeBySpans(trial: Trial, setup: Setup, detection: Detection): Promise<Verdict> {
  const orders = ordersOf(trial, setup.copies);
  const bursts: Sent[] = [];
  while (bursts.length < setup.rounds)
    bursts.push(await sendAtOnce(setup.client, await trial.prepare(), orders[bursts.length % orders.length]!, []));
  checkAccepted(trial, bursts);
  const { spans, result } = await analysed(trial, bursts, setup, detection);
  if (spans.length === 0)
    throw new UserError(`No span of these requests arrived, so nothing was checked. ${COMPARE_THE_DATA}`);
  if (result.withState === 0)
    throw new NotTested(
      'nothing compared',
      `No span shows a read or a write, so nothing was tested. ${COMPARE_THE_DATA}`,
    );
  const { findings, predictions } = result;
  const notes = [`Only the spans were judged. ${COMPARE_THE_DATA}`];
  return { proof: proofBySpans(trial.requests, bursts, findings.some(isSure), notes), findings, predictions, spans };
}

/** The same trial, with an application that remembers nothing of earlier runs. */
function withRestarts(trial: Trial, restart: () => Promise<void>): Trial {
  const prepare = async () => {
    // The application may read the data as it starts, and a restart may end a login that was replayed.
    await trial.prepare();
    await restart();
    return trial.prepare();
  };
  return { requests: trial.requests, prepare, recorded: [] };
}

async function compare(trial: Trial, observer: Observer, setup: Setup): Promise<Comparison> {
  try {
    return await new Experiment(trial, observer, setup).run();
  } catch (error) {
    if (!(error instanceof NotTested && error.reason === 'process memory' && setup.restart)) throw error;
    const comparison = await new Experiment(withRestarts(trial, setup.restart), observer, setup).run();
    return { ...comparison, wasRestarted: true };
  }
}

/** Compares the data after bursts with that after serial runs. The spans only explain a difference. */
export async function judgeByState(
  trial: Trial,
  observer: Observer,
  setup: Setup,
  detection: Detection,
): Promise<Verdict> {
  const { requests } = trial;
  const comparison = await compare(trial, observer, setup);
  const { evidence, bursts, judge } = comparison;
  const proof = proofByState(requests, comparison);
  const { spans, result } = await analysed(trial, tellingBursts(comparison), setup, detection);
  const statements = statementsByRequest(spans);
  // A deadlock is rolled back, so it leaves no trace in the data.
  const deadlocks = result.findings.filter(
    ({ type, confidence }) => type === 'lock-order' && confidence === 'confirmed',
  );
  if (evidence && (evidence.measures.length > 0 || deadlocks.length === 0)) {
    const guards = judge.changedTooOften(evidence.burst);
    const finding = provenFinding(
      { requests, evidence, guards, proof, analysis: result, statements },
      detection.accepted,
    );
    return { proof, findings: [finding, ...deadlocks], spans };
  }
  const bySpans = judge.comparesSomething ? deadlocks : result.findings.filter(isSure);
  if (bySpans.length > 0) return { proof: proofBySpans(requests, bursts, true, proof.notes), findings: bySpans, spans };
  checkCompared(
    trial,
    comparison,
    observer.unread().filter((table) => !setup.isIgnored({ table })),
    proof,
  );
  const doubts = result.findings
    .filter(isSure)
    .map(
      ({ type, variable }) => `The spans suggest a ${type} on ${variable}, but it did no harm to what was compared.`,
    );
  const notes = [...(neverOverlapped(comparison, statements) ? [NEVER_OVERLAPPED] : []), ...proof.notes, ...doubts];
  return { proof: { ...proof, notes }, findings: [], spans };
}

/** Where the data has the last word, the spans of a few bursts show enough: deadlocks, and whether requests overlap. */
function tellingBursts({ evidence, bursts, judge }: Comparison): readonly Sent[] {
  if (evidence) return [evidence.burst];
  return bursts.filter(({ answers }, at) => at < 3 || !judge.comparesSomething || !answers.every(isAccepted));
}

/** "Not reproduced" must mean that a race could have been seen. */
function checkCompared(
  { requests }: Trial,
  { judge, serial }: Comparison,
  unread: readonly string[],
  { notes }: Proof,
): void {
  const name = requests.map(operationName).join(' against ');
  if (unread.length > 0)
    throw new NotTested(
      'nothing compared',
      `${name} may change ${unread.join(', ')}, which is too large to compare. The limit is ${SIZE_LIMIT}. ` +
        'Use --observe with a query for the rows that matter, or leave the table out with --ignore.',
    );
  if (judge.comparesSomething) return;
  const { answers } = serial[0]![0]!;
  const advice = notes.length > 0 ? notes.join(' ') : 'If that is no refusal, check --database or --observe.';
  throw new NotTested(
    'nothing compared',
    `Nothing was compared: sent in turn, ${name} changes no value that is the same in every run. ` +
      `It got ${tally(answers)}${excerptOf(answers[0]!)}. ${advice}`,
  );
}

async function analysed(
  trial: Trial,
  bursts: readonly Sent[],
  setup: Setup,
  detection: Detection,
): Promise<{ spans: Span[]; result: AnalysisResult }> {
  const spans = await setup.spans.of(bursts.map(({ batch }) => batch));
  const rules = { ...detection.rules, sameRows: trial.requests.length === 1 };
  return { spans, result: await analyzeSpans([spans], { ...detection, rules }) };
}
