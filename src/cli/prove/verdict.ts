import type { Span } from '../../core/otlp/span.js';
import type { Detection } from '../../core/races/findings/accepted.js';
import type { Prediction } from '../../core/races/findings/prediction.js';
import { UserError } from '../../util/errors.js';
import { type AnalysisResult, analyzeSpans } from '../report/analyze-spans.js';
import { Experiment, type Setup } from './experiment.js';
import { confirmed, explanationFor, isSure, type ProvenFinding, unexplained } from './findings.js';
import type { Observer } from './observer.js';
import { type Proof, proofBySpans, proofByState } from './proof.js';
import { checkAccepted, ordersOf, sendAtOnce, type Sent, type Trial } from './trial.js';

export interface Verdict {
  readonly proof: Proof;
  readonly findings: ProvenFinding[];
  /** Only where the data was not compared, which would have settled them. */
  readonly predictions?: Prediction[];
  /** The spans that it rests on. */
  readonly spans: Span[];
}

/** Bursts, and takes what the spans say. */
export async function judgeBySpans(trial: Trial, setup: Setup, detection: Detection): Promise<Verdict> {
  const orders = ordersOf(trial, setup.copies);
  const bursts: Sent[] = [];
  while (bursts.length < setup.rounds)
    bursts.push(await sendAtOnce(setup.client, await trial.prepare(), orders[bursts.length % orders.length]!));
  checkAccepted(trial, bursts);
  const { spans, result } = await analysed(trial, bursts, setup, detection);
  if (spans.length === 0) {
    throw new UserError(
      'No span of these requests arrived, so nothing was checked. Either the application must send OpenTelemetry ' +
        'spans, or prove must compare its data: add --reset, with --database or --observe.',
    );
  }
  const note =
    result.withState === 0
      ? 'No span shows a read or a write, so a race could not have been seen. Add --reset, with --database or --observe.'
      : 'Only the spans were judged. With --reset, and --database or --observe, the data is compared.';
  const { findings, predictions } = result;
  return { proof: proofBySpans(trial, bursts, findings.some(isSure), [note]), findings, predictions, spans };
}

/** Compares the data after bursts with that after serial runs. The spans only explain a difference. */
export async function judgeByState(
  trial: Trial,
  observer: Observer,
  setup: Setup,
  detection: Detection,
): Promise<Verdict> {
  const comparison = await new Experiment(trial, observer, setup).run();
  const { differences, bursts, compared } = comparison;
  const proof = proofByState(trial, comparison, observer.tooLarge);
  const { spans, result } = await analysed(trial, differences ? bursts.slice(-1) : bursts, setup, detection);
  // A deadlock is rolled back, so it leaves no trace in the data.
  const deadlocks = result.findings.filter(
    ({ type, confidence }) => type === 'lock-order' && confidence === 'confirmed',
  );
  if (differences) {
    const finding =
      explanationFor(differences.flat(), [...result.findings, ...result.predictions]) ??
      unexplained(trial.requests, differences.flat(), bursts.at(-1)!, detection.accepted);
    return { proof, findings: [confirmed(finding, proof), ...deadlocks], spans };
  }
  const bySpans = compared.length === 0 ? result.findings.filter(isSure) : deadlocks;
  if (bySpans.length > 0) return { proof: proofBySpans(trial, bursts, true, proof.notes), findings: bySpans, spans };
  const doubts = result.findings
    .filter(isSure)
    .map(
      ({ type, variable }) => `The spans suggest a ${type} on ${variable}, but it did no harm to what was compared.`,
    );
  return { proof: { ...proof, notes: [...proof.notes, ...doubts] }, findings: [], spans };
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
