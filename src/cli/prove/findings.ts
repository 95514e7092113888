import { hash } from 'node:crypto';
import { type Acceptance, reasonToSilence } from '../../core/races/findings/accepted.js';
import type { Finding } from '../../core/races/findings/finding.js';
import type { AccessView } from '../../core/races/findings/occurrence.js';
import type { Prediction } from '../../core/races/findings/prediction.js';
import { type RaceType, severityOf } from '../../core/races/race.js';
import type { Difference } from './judge.js';
import { type Proof, statesText } from './proof.js';
import { type HttpRequest, labelOf } from './request.js';
import { nameOf } from './state/measures.js';
import type { Sent } from './trial.js';

export type ProvenFinding = Finding & { readonly proof?: Proof };

export const isSure = ({ confidence }: Finding | Prediction): boolean =>
  confidence === 'confirmed' || confidence === 'likely';

/** The first of the candidates that is about what differs, or else the first that is sure or of high risk. */
export function explanationFor(
  differences: readonly Difference[],
  candidates: readonly (Finding | Prediction)[],
): Finding | Prediction | undefined {
  const wordsOf = ({ variable, accesses }: Finding | Prediction) =>
    new Set([variable, ...accesses.map(({ statement }) => statement)].join(' ').toLowerCase().split(/\W+/));
  const names = (name: (difference: Difference) => string | undefined) => (finding: Finding | Prediction) =>
    differences.some((difference) => wordsOf(finding).has(name(difference)?.toLowerCase() ?? ' '));
  const isOnTable = ({ variable }: Finding | Prediction) =>
    differences.some(({ table }) => table !== '' && variable.toLowerCase().split(/\W+/).includes(table.toLowerCase()));
  const fitting = candidates.filter(({ type }) => type !== 'lock-order');
  return (
    fitting.find(isOnTable) ??
    fitting.find(names(({ table }) => table || undefined)) ??
    fitting.find(names(({ column }) => column?.split('.').at(-1))) ??
    fitting.find((one) => (one.confidence === 'predicted' ? one.risk === 'high' : isSure(one)))
  );
}

export function confirmed(finding: Finding | Prediction, proof: Proof): ProvenFinding {
  const explanation = `${statesText(proof.states!)} ${finding.explanation}`;
  const noLongerPredicted = { risk: undefined, reasons: undefined, prove: undefined };
  const examples = finding.confidence === 'predicted' ? [] : finding.examples;
  return { ...finding, ...noLongerPredicted, confidence: 'confirmed', explanation, examples, proof };
}

const CHECK_PASSED_TWICE =
  'Make the check and the change one step: put the condition into the UPDATE and test how many rows it changed, or lock the row before the check. If there must be only one such row, add a unique index.';

const BY_KIND: Record<Difference['kind'], { type: RaceType; cause: string; fix: string }> = {
  lost: {
    type: 'lost-update',
    cause: "Most likely one request's write replaced another's.",
    fix: 'Hold one lock from the read to the write, or make the update a single atomic operation.',
  },
  extra: {
    type: 'check-then-act',
    cause: 'Most likely several requests passed a check before any of them acted.',
    fix: CHECK_PASSED_TWICE,
  },
  accepted: {
    type: 'check-then-act',
    cause: 'More requests were accepted than any order allows.',
    fix: CHECK_PASSED_TWICE,
  },
  repeated: {
    type: 'write-skew',
    cause: 'Most likely several requests worked out a new row from the same rows.',
    fix: 'Lock a row that all these requests share before the read, or use a SERIALIZABLE transaction and retry it.',
  },
};

/** For a difference of which the spans say nothing. Its type is a guess from the way in which the states differ. */
export function unexplained(
  requests: readonly HttpRequest[],
  differences: readonly Difference[],
  { answers, batch }: Sent,
  accepted: readonly Acceptance[],
): Finding {
  const difference = differences.find(({ kind }) => kind !== 'lost') ?? differences[0]!;
  const { type, cause, fix } = BY_KIND[difference.kind];
  const variable = nameOf(difference) || 'the output of --observe';
  const routes = [...new Set(requests.map(labelOf))].sort();
  // The id must not depend on which of the differences this burst happened to show.
  const id = hash(
    'sha256',
    JSON.stringify(['proven', routes.map((route) => route.replace(/[\w-]*\d[\w-]*/g, '*'))]),
  ).slice(0, 12);
  const time = new Date(batch.from).toISOString();
  const service = requests[0]!.url.host;
  const accesses = (['A', 'B'] as const).map((side, at): AccessView => {
    const route = labelOf(requests[answers[at]!.request]!);
    const place = { trace_id: batch.traceIds[at]!, span_id: '', service, instance: service, route, location: null };
    const timing = { time, offset_ms: 0, duration_ms: batch.to - batch.from };
    return { side, ...place, ...timing, access: 'Write', statement: route, variable, locks: [], lost: false };
  });
  return {
    id,
    former_ids: [],
    type,
    severity: severityOf(type),
    confidence: 'confirmed',
    variable,
    pattern: variable,
    count: 1,
    first_seen: time,
    last_seen: time,
    services: [service],
    routes,
    trace_ids: batch.traceIds.slice(0, 2),
    explanation: `No span shows how it happened. ${cause}`,
    suggestion: fix,
    accesses,
    examples: [],
    silenced: reasonToSilence(accepted, { id, variable, pattern: variable, routePairs: [routes] }),
  };
}
