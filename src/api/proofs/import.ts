// Turns a report of `explore` or `prove` into findings, predictions and proofs.
import express, { Router } from 'express';
import { digest } from '../../core/races/findings/ids.js';
import type { Example, Occurrence } from '../../core/races/findings/occurrence.js';
import { HIGH_RISK, type PredictionRecord } from '../../core/races/findings/prediction.js';
import type { Certainty } from '../../core/races/race.js';
import type { Proof, ProofEntry } from '../../store/proofs.js';
import { FINDINGS, PREDICTIONS } from '../findings/lists.js';
import type { Sources } from '../query.js';
import { reply } from '../reply.js';
import { bodyOf } from '../snapshots/bodies.js';
import { type Imported, type ProofReport, proofReport, PROOFS_PATH } from './report.js';
import { isRequestOf } from './trials.js';

type ReportedRace = ProofReport['races'][number];
type ReportedPrediction = ProofReport['predictions'][number];

/** `scrub` takes out what the bridge's own `pii` processor would. */
export function proofRoutes(sources: Sources, scrub: (report: ProofReport) => ProofReport): Router {
  const take = reply((_, request) => importReport(sources, scrub(bodyOf(proofReport, request)), Date.now()));
  return Router().post(PROOFS_PATH, express.json({ limit: '8mb' }), take);
}

/** A report that is imported twice is counted once. */
async function importReport(sources: Sources, report: ProofReport, now: number): Promise<Imported> {
  const occurrences: Occurrence[] = [];
  const entries: ProofEntry[] = [];
  for (const race of [...report.races, ...report.silenced]) {
    const finding = await findingIdOf(sources, race);
    occurrences.push(occurrenceOf(race, finding));
    const proof = race.proof ?? proofBySpans(race, report.proofs);
    if (proof) entries.push({ id: `race ${race.id}`, finding, proof });
  }

  // The copies of a request may do no harm where two users' requests do.
  const proven = new Set(report.proofs.flatMap((proof) => (proof.outcome === 'proven' ? proof.operation_id : [])));
  const harmless = report.proofs.filter(
    (proof) => proof.outcome === 'not reproduced' && !proven.has(proof.operation_id),
  );
  for (const proof of harmless) entries.push({ id: `trial ${proof.operation_id} ${proof.requests.length}`, proof });

  // The bridge's own record of a prediction knows more than a report does.
  const stored = await sources.store.lookUpPredictions(report.predictions.map(({ id }) => id));
  const predictions = report.predictions
    .filter(({ id }) => !stored.predictions.some((record) => record.id === id))
    .map(predictionOf);
  await sources.store.proofs.add(entries, { rules: sources.detection.rules, occurrences, predictions }, now);
  return { races: occurrences.length, predictions: report.predictions.length, not_reproduced: harmless.length };
}

/**
 * A race that the data proves has an id of its own. It is stored under the id that its spans give it, so that it shares
 * its status with the same race in live traffic. Its former ids begin with that one, and end with one made from its routes.
 */
async function findingIdOf(sources: Sources, { id, former_ids: formerIds, proof }: ReportedRace): Promise<string> {
  const wanted = proof && formerIds.length > 1 ? formerIds[0]! : id;
  for (const list of [FINDINGS, PREDICTIONS]) {
    const { items } = await list.lookUp(sources, [wanted]);
    const known = items.find((item) => item.id === wanted) ?? items.find((item) => item.former_ids.includes(wanted));
    if (known) return known.id;
  }
  return wanted;
}

/** A trial that only the spans have judged is not named by its races. */
function proofBySpans({ confidence, routes }: ReportedRace, proofs: readonly Proof[]): Proof | undefined {
  const proven = proofs.filter(({ outcome, judged_by: judge }) => outcome === 'proven' && judge === 'spans');
  if (confidence === 'possible') return undefined;
  const isOfRace = (request: string) => routes.some((route) => isRequestOf(request, route));
  return proofs.length === 1 ? proven[0] : proven.find(({ requests }) => requests.some(isOfRace));
}

function exampleOf<Sureness extends Certainty>(
  { id, variable, last_seen: time, explanation, suggestion, accesses }: ReportedRace | ReportedPrediction,
  confidence: Sureness,
): Example<Sureness> {
  const traceIds = [...new Set(accesses.map((access) => access.trace_id))];
  const key = digest(`report ${id} ${time}`, 24);
  return { key, variable, confidence, time, trace_ids: traceIds, explanation, suggestion, accesses, is_imported: true };
}

function occurrenceOf(race: ReportedRace, finding: string): Occurrence {
  const { type, confidence, variable, pattern, routes, accesses } = race;
  const a = accesses[0]!;
  const b = accesses.find(({ side }) => side !== a.side) ?? a;
  const example = { ...exampleOf(race, confidence), is_refused: race.severity === 'warning' || undefined };
  return {
    key: example.key,
    id: finding,
    formerIds: finding === race.id ? [] : [race.id],
    type,
    confidence,
    variable,
    pattern,
    time: Date.parse(race.last_seen),
    traceIds: [a.trace_id, b.trace_id],
    services: [a.service, b.service],
    routes: [routes[0]!, routes.at(-1)!],
    example,
  };
}

function predictionOf(prediction: ReportedPrediction): PredictionRecord {
  const { id, type, pattern, routes, risk, reasons, accesses } = prediction;
  const time = Date.parse(prediction.last_seen);
  return {
    id,
    formerIds: prediction.former_ids,
    type,
    pattern,
    topic: id,
    service: accesses[0]!.service,
    routes,
    firstSeen: time,
    lastSeen: time,
    signals: [{ text: '', points: risk === 'high' ? HIGH_RISK : 0 }, ...reasons.map((text) => ({ text, points: 0 }))],
    example: exampleOf(prediction, 'predicted'),
  };
}
