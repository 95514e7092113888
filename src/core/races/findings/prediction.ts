import type { UniqueKey } from '../../sql/unique-keys.js';
import { isServedBy } from '../evidence/operation.js';
import { type RaceType, severityOf } from '../race.js';
import { type Acceptance, reasonToSilence } from './accepted.js';
import type { Activity } from './activity.js';
import { type Facts, isUnique } from './facts.js';
import { addNames, type Finding, type FindingRecord } from './finding.js';
import { type Context, type Example, isoTime } from './occurrence.js';
import { groupByBug, otherIdsOf } from './successors.js';
import type { Signal } from './risk.js';

export const RISKS = ['high', 'low'] as const;
/** Fractions of a point only break ties. */
export const HIGH_RISK = 3;
const MAX_ROUTES = 128;

/** A race that one request has shown to be possible, as it travels through queues and into the store. */
export interface PredictionRecord {
  /** The id that its finding would have. */
  readonly id: string;
  readonly formerIds?: readonly string[] | undefined;
  readonly widerIds?: readonly string[] | undefined;
  readonly type: RaceType;
  readonly pattern: string;
  /** See `Identity.topics`. */
  readonly topic: string;
  readonly service: string;
  readonly routes: string[];
  readonly firstSeen: number;
  readonly lastSeen: number;
  /** A signal with a fact counts only once that is known. */
  readonly signals: readonly Signal[];
  readonly unlessUnique?: UniqueKey | undefined;
  /** Its accesses are the schedule that would do the harm. */
  readonly example: Example<'predicted'>;
  /** Of the request that it was made from. */
  readonly context?: Context | undefined;
  readonly activity?: Activity | undefined;
}

/** A prediction as the API and `analyze` show it. */
export interface Prediction extends Finding<'predicted'> {
  readonly risk: (typeof RISKS)[number];
  readonly reasons: string[];
  /** Spans show no body, login or password, so no command made from them would work. Programs may still read the field. */
  readonly prove: null;
}

const pointsOf = (signals: readonly Signal[]) => signals.reduce((sum, { points }) => sum + points, 0);
const signalsOf = ({ signals }: PredictionRecord, facts?: Facts) =>
  signals.filter(({ fact }) => !fact || facts?.has(fact));

/** Of two requests with one prediction, the riskier tells it, or else the later, whose trace is the last to be evicted. */
export function mergePredictions(known: PredictionRecord | undefined, fresh: PredictionRecord): PredictionRecord {
  if (!known) return fresh;
  const routes = [...known.routes];
  addNames(routes, fresh.routes, MAX_ROUTES);
  const formerIds = [...(known.formerIds ?? [])];
  addNames(formerIds, fresh.formerIds);
  return {
    ...(pointsOf(signalsOf(known)) > pointsOf(signalsOf(fresh)) ? known : fresh),
    routes,
    formerIds,
    firstSeen: Math.min(known.firstSeen, fresh.firstSeen),
    lastSeen: Math.max(known.lastSeen, fresh.lastSeen),
  };
}

/** The riskiest first. One that has been seen to happen is that finding, and one that the schema prevents is nothing. */
export function listPredictions(
  records: readonly PredictionRecord[],
  findings: readonly FindingRecord[],
  accepted: readonly Acceptance[],
  facts: Facts,
): Prediction[] {
  const isSure = ({ examples, upgrade }: FindingRecord) =>
    examples.some(({ confidence }) => confidence !== 'possible') || (upgrade !== undefined && facts.has(upgrade.fact));
  const sure = findings.filter(isSure);
  const happened = new Set(sure.flatMap(({ id, topics = [] }) => [id, ...topics]));
  const continued = new Set(
    sure.flatMap(({ formerIds = [], widerIds = [] }) => formerIds.filter((id) => !widerIds.includes(id))),
  );
  return groupByBug(records)
    .map(merged)
    .filter(
      ({ id, formerIds = [], topic }) =>
        !happened.has(topic) && !continued.has(id) && ![id, ...formerIds].some((name) => happened.has(name)),
    )
    .filter(({ unlessUnique }) => !(unlessUnique && isUnique(facts, unlessUnique)))
    .map((record) => ({ record, signals: signalsOf(record, facts) }))
    .sort((a, b) => pointsOf(b.signals) - pointsOf(a.signals) || a.record.id.localeCompare(b.record.id))
    .map(({ record, signals }) => predictionOf(record, signals, accepted));
}

function merged(group: readonly PredictionRecord[]): PredictionRecord {
  const [head, ...rest] = group as [PredictionRecord, ...PredictionRecord[]];
  if (rest.length === 0) return head;
  const routes = [...head.routes];
  const isListed = (route: string) => routes.some((operation) => isServedBy(operation, route));
  for (const other of rest)
    addNames(
      routes,
      other.routes.filter((route) => !isListed(route)),
      MAX_ROUTES,
    );
  const firstSeen = Math.min(...group.map((record) => record.firstSeen));
  return { ...head, routes, firstSeen, formerIds: otherIdsOf(group) };
}

function predictionOf(
  record: PredictionRecord,
  signals: readonly Signal[],
  accepted: readonly Acceptance[],
): Prediction {
  const { id, formerIds = [], type, pattern, routes, example } = record;
  const { variable, trace_ids, explanation, suggestion, accesses } = example;
  return {
    ...{ id, former_ids: [...formerIds], type, severity: severityOf(type), confidence: 'predicted' },
    risk: signals.reduce((sum, { points }) => sum + Math.trunc(points), 0) >= HIGH_RISK ? 'high' : 'low',
    reasons: signals.flatMap(({ text }) => text || []),
    ...{ variable, pattern, count: 1, first_seen: isoTime(record.firstSeen), last_seen: isoTime(record.lastSeen) },
    ...{ services: [record.service], routes: routes.toSorted(), trace_ids, explanation, suggestion, accesses },
    examples: [example],
    prove: null,
    silenced: reasonToSilence(accepted, {
      id,
      formerIds,
      variable,
      pattern,
      routePairs: routes.map((route) => [route]),
    }),
  };
}
