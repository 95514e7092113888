import { type Acceptance, reasonToSilence } from './accepted.js';
import { type AccessView, type Example, isoTime, MAX_EXAMPLES, type Occurrence } from './occurrence.js';
import { type Confidence, CONFIDENCES, rank, type RaceType, type Severity, severityOf } from './race.js';

const MAX_NAMES = 32;

/** All occurrences of one bug. This is the form in which the store keeps it. */
export interface Tally {
  readonly id: string;
  readonly type: RaceType;
  readonly pattern: string;
  count: number;
  firstSeen: number;
  lastSeen: number;
  readonly services: string[];
  readonly routePairs: [string, string][];
  /** The surest first. */
  examples: Example[];
}

/** A finding as the API and `analyze` show it. */
export interface Finding {
  readonly id: string;
  readonly type: RaceType;
  readonly severity: Severity;
  readonly confidence: Confidence;
  readonly variable: string;
  readonly pattern: string;
  readonly count: number;
  readonly first_seen: string;
  readonly last_seen: string;
  readonly services: string[];
  readonly routes: string[];
  readonly trace_ids: string[];
  readonly explanation: string;
  readonly suggestion: string;
  readonly accesses: AccessView[];
  readonly examples: Example[];
  /** The reason with which the config accepts it. */
  readonly silenced?: string | undefined;
}

/** Where tallies are kept, with the occurrences that they have counted. */
export interface Books {
  tally(id: string): Tally | undefined;
  save(tally: Tally): void;
  drop(id: string): void;
  counted(key: string): Pick<Occurrence, 'id' | 'type' | 'confidence'> | undefined;
  markCounted(occurrence: Occurrence): void;
}

/** Counts an occurrence once. If its pair of requests is known by a weaker verdict, this one takes its place. */
export function enter(books: Books, occurrence: Occurrence): void {
  const { id, type, pattern, time, example } = occurrence;
  const known = books.counted(occurrence.key);
  if (known && rank(known) <= rank(occurrence)) return;
  if (known) retract(books, known.id, occurrence.key);
  books.markCounted(occurrence);

  const fresh = {
    id,
    type,
    pattern,
    count: 0,
    firstSeen: time,
    lastSeen: time,
    services: [],
    routePairs: [],
    examples: [],
  };
  const tally: Tally = books.tally(id) ?? fresh;
  tally.count++;
  tally.firstSeen = Math.min(tally.firstSeen, time);
  tally.lastSeen = Math.max(tally.lastSeen, time);
  for (const service of occurrence.services) {
    if (!tally.services.includes(service) && tally.services.length < MAX_NAMES) tally.services.push(service);
  }
  const [a, b] = occurrence.routes.toSorted() as [string, string];
  const isNew = !tally.routePairs.some((pair) => pair[0] === a && pair[1] === b);
  if (isNew && tally.routePairs.length < MAX_NAMES) tally.routePairs.push([a, b]);
  if (example) tally.examples = withExample(tally.examples, example);
  books.save(tally);
}

/** Keeps the first of the surest examples, and the newest of the rest, whose traces are the last to be evicted. */
function withExample(examples: Example[], example: Example): Example[] {
  const sureness = ({ confidence }: Example) => CONFIDENCES.indexOf(confidence);
  const [first, ...rest] = [...examples.filter(({ key }) => key !== example.key), example].sort(
    (a, b) => sureness(a) - sureness(b),
  );
  rest.sort((a, b) => sureness(a) - sureness(b) || b.time.localeCompare(a.time));
  return [first!, ...rest.slice(0, MAX_EXAMPLES - 1)];
}

/** Takes back an occurrence that fuller data no longer supports. */
export function retract(books: Books, id: string, key: string): void {
  const tally = books.tally(id);
  if (!tally) return;
  if (--tally.count <= 0) return books.drop(id);
  const others = tally.examples.filter((example) => example.key !== key);
  if (others.length > 0) tally.examples = others;
  books.save(tally);
}

/** Nothing for a tally that has no example yet. */
export function findingOf(tally: Tally, accepted: readonly Acceptance[]): Finding | undefined {
  const [example] = tally.examples;
  if (!example) return undefined;
  return {
    id: tally.id,
    type: tally.type,
    severity: severityOf(tally.type),
    confidence: example.confidence,
    variable: example.variable,
    pattern: tally.pattern,
    count: tally.count,
    first_seen: isoTime(tally.firstSeen),
    last_seen: isoTime(tally.lastSeen),
    services: tally.services.toSorted(),
    routes: [...new Set(tally.routePairs.flat())].sort(),
    trace_ids: [...new Set(tally.examples.flatMap((kept) => kept.trace_ids))],
    explanation: example.explanation,
    suggestion: example.suggestion,
    accesses: example.accesses,
    examples: tally.examples,
    silenced: reasonToSilence(accepted, { ...tally, variable: tally.count === 1 ? example.variable : tally.pattern }),
  };
}

/** What matters most comes first. */
export function byImportance(a: Finding, b: Finding): number {
  const weight = (finding: Finding) =>
    (finding.confidence === 'possible' ? 2 : 0) + (finding.severity === 'warning' ? 1 : 0);
  return weight(a) - weight(b) || b.last_seen.localeCompare(a.last_seen) || a.id.localeCompare(b.id);
}

/** Books in memory, for a run in which each pair of requests is judged once. */
export class Findings implements Books {
  private readonly tallies = new Map<string, Tally>();

  tally = (id: string) => this.tallies.get(id);
  save = (tally: Tally) => void this.tallies.set(tally.id, tally);
  drop = (id: string) => void this.tallies.delete(id);
  counted = () => undefined;
  markCounted = () => undefined;

  list(accepted: readonly Acceptance[]): Finding[] {
    return [...this.tallies.values()].flatMap((tally) => findingOf(tally, accepted) ?? []).sort(byImportance);
  }
}
