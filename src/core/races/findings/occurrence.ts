import type { Value } from '../../otlp/values.js';
import type { Stake } from '../evidence/stakes.js';
import type { Access } from '../history/access.js';
import type { Certainty, Confidence, Race, RaceType, RequestFacts, Visit } from '../race.js';
import { explain } from './explanation.js';
import { fact } from './facts.js';
import type { Fix } from './fixes/fix.js';
import { fixOf } from './fixes/index.js';
import { Identifier } from './identity.js';
import { digest, subjectOf } from './ids.js';
import { partiesOf, type Party, type Side } from './words.js';

export const MAX_EXAMPLES = 5;

/** An access as the API and `analyze` show it. */
export interface AccessView {
  readonly side: Side;
  readonly trace_id: string;
  readonly span_id: string;
  readonly service: string;
  readonly instance: string;
  readonly route: string;
  readonly time: string;
  /** Milliseconds from the example's first access. */
  readonly offset_ms: number;
  readonly duration_ms: number;
  readonly access: string;
  readonly statement?: string | undefined;
  /** For a write in a transaction, the offset at which it took effect. */
  readonly committed_ms?: number | undefined;
  readonly variable: string;
  readonly old_value?: Value | undefined;
  readonly new_value?: Value | undefined;
  readonly locks: { id: string; shared: boolean; offset_ms: number; duration_ms: number }[];
  readonly location: string | null;
  /** These three are from its process's resource. */
  readonly version?: string | undefined;
  readonly repository?: string | undefined;
  readonly revision?: string | undefined;
  /** This is the write that was lost. */
  readonly lost: boolean;
}

export interface Example<Sureness extends Certainty = Confidence> {
  /** The key of its occurrence. */
  readonly key: string;
  readonly variable: string;
  readonly confidence: Sureness;
  readonly time: string;
  readonly trace_ids: string[];
  readonly explanation: string;
  readonly suggestion: string;
  /** The last part of the suggestion, where that is a unique index. */
  readonly advised_index?: Fix['index'];
  /** The database refused the write, so a request failed and the data is right. */
  readonly is_refused?: boolean | undefined;
  /** It comes from a report of `explore` or `prove`, so the store need not have its traces. */
  readonly is_imported?: boolean | undefined;
  readonly accesses: AccessView[];
}

/** One pair of requests racing on one variable, as it travels through queues and into the store. */
export interface Occurrence {
  /** The same however often the pair is analysed, so that it is counted once. */
  readonly key: string;
  /** The id of its finding. */
  readonly id: string;
  readonly formerIds?: readonly string[] | undefined;
  /** See `Identity` for these two. */
  readonly widerIds?: readonly string[] | undefined;
  readonly topics?: readonly string[] | undefined;
  readonly type: RaceType;
  readonly confidence: Confidence;
  readonly variable: string;
  readonly pattern: string;
  readonly time: number;
  readonly traceIds: [string, string];
  readonly services: [string, string];
  readonly routes: [string, string];
  /** In the order of `services`. Left out if neither request says any of it. */
  readonly contexts?: [Context, Context] | undefined;
  /** The config accepts it. It is counted, and raises no alarm. */
  readonly silenced?: boolean;
  /** Left out once enough occurrences of its finding have one. */
  readonly example?: Example | undefined;
  readonly upgrade?: Upgrade | undefined;
  /** A deadlock of which only the victim is known. */
  readonly isOneSided?: boolean | undefined;
  /** See `Example.is_refused`. */
  readonly isRefused?: boolean | undefined;
}

/** Where a request ran, for whom, and for how much. */
export interface Context extends Stake {
  readonly environment?: string | undefined;
  readonly version?: string | undefined;
}

const contextOf = ({ release, stake }: RequestFacts): Context => ({
  environment: release?.environment,
  version: release?.version,
  user: stake?.user,
  value: stake?.value,
});

/** What a possible race becomes once a fact is known. */
export interface Upgrade {
  readonly fact: string;
  readonly example: Example;
}

/** Returns a function that records a race, with an example for the first few of each finding, confidence and release. */
export function recorder(identifier = new Identifier()): (race: Race) => Occurrence {
  const findings = new Map<string, { examples: Map<string, number>; hasUpgrade?: true }>();
  return (race) => {
    const { type, confidence, first, second, firstVisit, secondVisit } = race;
    const { variable } = subjectOf(race);
    const { id, pattern, formerIds, widerIds, topics } = identifier.identify(race);
    let finding = findings.get(id);
    if (!finding) findings.set(id, (finding = { examples: new Map() }));

    // A request is named by its first access, which stays the same when its root span arrives late.
    const nameOf = (visit: Visit) => visit.request.traceId + visit.accesses[0]!.spanId;
    const key = digest(firstVisit.key + [nameOf(firstVisit), nameOf(secondVisit)].sort().join(''), 24);
    const [a, b] = [firstVisit.request, secondVisit.request];
    const kind = `${confidence} ${a.release?.version} ${b.release?.version}`;
    const told = finding.examples.get(kind) ?? 0;
    const hasExample = told < MAX_EXAMPLES;
    if (hasExample) finding.examples.set(kind, told + 1);
    const hasUpgrade = race.needsRefusal && !finding.hasUpgrade && (finding.hasUpgrade = true);
    return {
      key,
      id,
      formerIds,
      widerIds,
      topics,
      type,
      confidence,
      variable,
      pattern,
      time: Math.max(first.to, second.to),
      traceIds: [a.traceId, b.traceId],
      services: [a.service, b.service],
      routes: [a.route, b.route],
      contexts: (a.release ?? b.release ?? a.stake ?? b.stake) && [contextOf(a), contextOf(b)],
      example: hasExample ? exampleOf(race, key) : undefined,
      upgrade: hasUpgrade ? upgradeOf(race, key) : undefined,
      isOneSided: (first === second && type === 'lock-order') || undefined,
      isRefused: isRefused(race),
    };
  };
}

const isRefused = ({ first, second }: Race) => (first === second && !first.lock) || undefined;

function upgradeOf(race: Race, key: string): Upgrade {
  const example = exampleOf({ ...race, confidence: 'likely' }, key);
  return {
    fact: fact.refusal(race.secondVisit.request, race.second.read!.inferred!.shape),
    example: { ...example, explanation: `${example.explanation} This route has refused other requests on that read.` },
  };
}

/** The accesses that a race consists of: each side's own, and the read behind it where that is part of the story. */
export function stepsOf(race: Race): Party[] {
  const parties = partiesOf(race).slice(0, race.first === race.second ? 1 : 2);
  return parties.flatMap((party) => {
    const { read } = party.access;
    return read && race.type !== 'write-write' && race.type !== 'read-write'
      ? [{ ...party, access: read }, party]
      : [party];
  });
}

const whenRun = (access: Access) => access.inferred?.ran ?? access;

export function exampleOf(race: Race, key: string, explanation = explain(race)): Example {
  const steps = stepsOf(race).sort((a, b) => whenRun(a.access).from - whenRun(b.access).from);
  const origin = whenRun(steps[0]!.access).from;
  const { text, index } = fixOf(race);
  const isLost = (access: Access) => race.type === 'lost-update' && access === race.first && access !== race.second;
  return {
    key,
    variable: subjectOf(race).variable,
    confidence: race.confidence,
    time: isoTime(Math.max(race.first.to, race.second.to)),
    trace_ids: [...new Set(steps.map(({ visit }) => visit.request.traceId))],
    explanation,
    suggestion: index ? `${text} ${index.text}` : text,
    advised_index: index,
    is_refused: isRefused(race),
    accesses: steps.map((step) => viewOf(step, origin, isLost(step.access))),
  };
}

function viewOf({ side, visit: { request }, access }: Party, origin: number, lost: boolean): AccessView {
  const interval = ({ from, to }: { from: number; to: number }) => ({
    offset_ms: toMicroseconds(from - origin),
    duration_ms: toMicroseconds(to - from),
  });
  return {
    side,
    trace_id: request.traceId,
    span_id: access.spanId,
    service: request.service,
    instance: request.instance,
    route: request.route,
    time: isoTime(whenRun(access).from),
    ...interval(whenRun(access)),
    access: access.lock ? 'Lock' : access.kind,
    statement: access.inferred?.statement ?? access.lock?.statement,
    committed_ms: access.inferred?.inTransaction ? toMicroseconds(access.to - origin) : undefined,
    variable: access.variable,
    old_value: access.oldValue,
    new_value: access.newValue,
    locks: access.holds.map((hold) => ({ id: hold.name, shared: hold.shared, ...interval(hold) })),
    location: access.location ?? null,
    version: request.release?.version,
    repository: request.release?.repository,
    revision: request.release?.revision,
    lost,
  };
}

const toMicroseconds = (milliseconds: number) => Math.round(milliseconds * 1000) / 1000;

export function isoTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}
