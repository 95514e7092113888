import { LRUCache } from 'lru-cache';
import type { Request } from '../causality/model.js';
import { memoized } from '../memo.js';
import { append } from '../multimap.js';
import { firstText } from '../otlp/values.js';
import { foreseeAlone, foreseeBetween } from './anomalies/foreseen.js';
import type { Trace } from './evidence/trace.js';
import { explainPrediction } from './findings/explanation.js';
import { fact } from './findings/facts.js';
import type { Identifier, Identity } from './findings/identity.js';
import { digest, subjectOf } from './findings/ids.js';
import { exampleOf } from './findings/occurrence.js';
import type { PredictionRecord } from './findings/prediction.js';
import { signalsFor } from './findings/risk.js';
import { type Access, heldSince, isWrite, type Observed } from './history/access.js';
import { tableNameOf } from './history/rows.js';
import { columnsOf, isChanged } from './history/values.js';
import { requestFacts } from './history/visits.js';
import { sizeOfVisit } from './matching/visit-size.js';
import { type Race, raceOf, type RequestFacts, type Verdict, type Visit } from './race.js';

/** What is still true is said again after this long, so that the store does not evict it. */
const REFRESH_MS = 600_000;
const MAX_REMEMBERED = 20_000;
const MAX_PER_REQUEST = 128;
/** The shapes of other operations that are kept for each table or pair of tables, and the memory for them all. */
const SHAPES_PER_PLACE = 8;
const SHAPES_BYTES = 8 * 2 ** 20;

export interface Predicted {
  readonly predictions: PredictionRecord[];
  readonly facts: string[];
}

/** Finds the races that requests leave open. The search runs once for each shape of a write in a route. */
export class Predictor {
  /** When each shape or fact was last reported, by its digest. */
  private readonly reported = new LRUCache<string, number>({ maxSize: MAX_REMEMBERED, sizeCalculation: () => 1 });
  /** Who last wrote each row, both as digests. */
  private readonly writers = new LRUCache<string, string>({ maxSize: MAX_REMEMBERED, sizeCalculation: () => 1 });
  /** The locks under which each row was last read and written, as digests. */
  private readonly locksOfRow = new LRUCache<string, string[]>({ maxSize: MAX_REMEMBERED, sizeCalculation: () => 1 });
  /** One request of each recent shape, by the place at which it could meet another. */
  private readonly shapes = new LRUCache<string, Map<string, Visit>>({
    maxSize: SHAPES_BYTES,
    sizeCalculation: (visits) => [...visits.values()].reduce((sum, visit) => sum + sizeOfVisit(visit), 1),
  });

  constructor(private readonly identifier: Identifier) {}

  predict(trace: Trace, observed: Observed, now: number): Predicted {
    const factsOf = requestFacts(trace);
    const facts = factsIn(observed, factsOf);
    const predictions: PredictionRecord[] = [];
    writesByRequest(observed).forEach((writes, request) => {
      const own = factsOf(request);
      facts.push(...this.sharedRows(trace, request, writes));
      for (const write of writes) {
        const sharesLocks = this.hasUsualLocks(write);
        const shape = shapeOf(write, own, sharesLocks);
        if (!this.isNews(shape, now)) continue;
        for (const race of this.search(visitOf(write, own), shape, sharesLocks))
          predictions.push(recordOf(race, this.identifier.identify(race)));
      }
    });
    return { predictions, facts: facts.filter((name) => this.isNews(name, now)) };
  }

  /** For when something that was predicted did not get through. */
  reportAgain(): void {
    this.reported.clear();
  }

  /** A race with a copy of the request tells all. Only a write that has none is tried against other operations. */
  private search(visit: Visit, shape: string, sharesLocks: boolean): Race[] {
    const write = visit.accesses[0]!;
    const mayRestOnRead = write.read !== undefined || write.inferred?.write?.basis === 'message';
    const alone = mayRestOnRead ? foreseeAlone(write, sharesLocks) : undefined;
    const races = alone ? [between(alone, visit, visit)] : [];
    const place = placeOf(write);
    if (place === undefined) return races;
    const others = new Map(this.shapes.get(place));
    others.delete(shape);
    for (const other of others.values()) {
      if (other.request.route === visit.request.route || other.request.service !== visit.request.service) continue;
      const race =
        (alone ? undefined : foresee(other, visit)) ?? (isOpenAlone(other) ? undefined : foresee(visit, other));
      if (race) races.push(race);
    }
    if (others.size >= SHAPES_PER_PLACE) others.delete(others.keys().next().value!);
    this.shapes.set(place, others.set(shape, visit));
    return races;
  }

  /** False for a write whose row was last written under quite other locks, as when each request locks its own user. */
  private hasUsualLocks(write: Access): boolean {
    const locks = write.inferred?.known ? heldSince(write.read, write).filter(({ isImplicit }) => !isImplicit) : [];
    if (locks.length === 0 || locks.some(({ isUnnamed }) => isUnnamed)) return true;
    const [row, names] = [digest(write.key, 16), locks.map(({ lock }) => digest(lock, 8))];
    const before = this.locksOfRow.get(row) ?? names;
    this.locksOfRow.set(row, names);
    return names.some((name) => before.includes(name));
  }

  private isNews(name: string, now: number): boolean {
    const last = this.reported.get(name);
    if (last !== undefined && Math.abs(now - last) < REFRESH_MS) return false;
    this.reported.set(name, now);
    return true;
  }

  private sharedRows(trace: Trace, { entry }: Request, writes: readonly Access[]): string[] {
    const named = writes.filter(({ inferred, lock, read }) => !lock && read && inferred?.known !== false);
    const id = named.length > 0 && firstText(trace.attributesOf(entry), 'user.id', 'enduser.id', 'session.id');
    if (!id) return [];
    const user = digest(id, 12);
    return named.flatMap((write) => {
      const row = digest(write.key, 16);
      const last = this.writers.get(row) ?? user;
      this.writers.set(row, user);
      return last === user ? [] : fact.shared(subjectOf({ first: write, second: write }).pattern);
    });
  }
}

function factsIn({ uniqueKeys, refusals, isolated }: Observed, factsOf: (request: Request) => RequestFacts): string[] {
  const facts: string[] = [];
  for (const key of uniqueKeys) facts.push(fact.unique(key));
  for (const { request, shape } of refusals) facts.push(fact.refusal(factsOf(request), shape));
  for (const request of isolated) facts.push(fact.isolation(factsOf(request)));
  return facts;
}

/** The writes to databases, the declared writes that rest on a read, and the waits for a lock under another. */
function writesByRequest({ accesses, operations, waits }: Observed): Map<Request, Access[]> {
  const byRequest = new Map<Request, Access[]>();
  const others = accesses.concat(waits).filter(({ access }) => !access.inferred && access.read);
  for (const { access, point } of operations.concat(others)) {
    // A lock may be hiding in a parent that never came.
    if (!isWrite(access) || !access.holdsKnown) continue;
    const { request } = point.node;
    if ((byRequest.get(request)?.length ?? 0) < MAX_PER_REQUEST) append(byRequest, request, access);
  }
  return byRequest;
}

/** Where a write could meet that of another operation, whatever their values. Undefined if only a copy can meet it. */
function placeOf({ lock, read, inferred }: Access): string | undefined {
  if (lock) {
    const tables = [lock, read!.lock!].map(({ pattern }) => pattern.replace(/\[.*/s, ''));
    return tables[0] === tables[1] ? undefined : `locks ${tables.sort().join(' ')}`;
  }
  const write = inferred?.write;
  if (!write || write.basis === 'message') return undefined;
  return write.basis === 'elsewhere' ? [write.table, read!.inferred!.read!.table].sort().join(' ') : inferred.pattern;
}

/** All that a prediction depends on. */
function shapeOf(write: Access, { service, route, release }: RequestFacts, sharesLocks: boolean): string {
  const { read, reread, inferred } = write;
  const { pattern } = subjectOf({ first: write, second: write });
  const order = write.lock && write.variable < read!.variable;
  // Each release is reported apart, since a later one can show that a fix has failed.
  let shape = `${service}\n${release?.environment}\n${release?.version}\n${route}\n${pattern}\n${order}`;
  shape += `\n${siteDigest(write.site)} ${siteDigest(read?.site ?? '')} ${siteDigest(reread?.site ?? '')}`;
  shape += `\n${Math.min(2, heldSince(read, write).length)} ${sharesLocks} ${inferred?.transaction?.protects}`;
  const { basis, doubt, effects = [], cells = [] } = inferred?.write ?? {};
  shape += `\n${basis} ${doubt} ${effects.map(({ name }) => name).join()}\n`;
  for (const cell of cells) shape += `${cell.kind}${cell.step}${isChanged(cell)}${cell.value === '0'}`;
  return shapeDigest(shape);
}

const siteDigest = memoized((site) => digest(site, 16), 2 ** 20);
const shapeDigest = memoized((shape) => digest(shape, 16), 2 ** 19);

function visitOf(access: Access, request: RequestFacts): Visit {
  return { key: access.key, request, start: (access.read ?? access).from, end: access.to, accesses: [access] };
}

const between = (verdict: Verdict, first: Visit, second: Visit): Race =>
  raceOf(verdict, visitOf(verdict.first, first.request), visitOf(verdict.second, second.request));

function foresee(other: Visit, own: Visit): Race | undefined {
  const verdict = own.accesses[0]!.read && foreseeBetween(other.accesses[0]!, own.accesses[0]!);
  return verdict && between(verdict, other, own);
}

const isOpenAlone = ({ accesses: [write] }: Visit) => write!.read && foreseeAlone(write!, true);

function recordOf(race: Race, { id, formerIds, widerIds, pattern, topics }: Identity): PredictionRecord {
  const { type, reason } = race;
  const [other, { request }] = [race.firstVisit.request, race.secondVisit];
  const write = reason === 'before commit' ? race.first : race.second;
  const read = write.read?.inferred?.read;
  const isOnKey = read && (reason === 'absent' || (reason === 'predicate' && write.inferred!.write!.basis === 'max'));
  return {
    id,
    formerIds,
    widerIds,
    type,
    pattern,
    topic: topics[1]!,
    service: request.service,
    routes: [...new Set([request.route, other.route])],
    firstSeen: write.to,
    lastSeen: write.to,
    signals: signalsFor(race, subjectOf(race).pattern),
    unlessUnique: isOnKey
      ? { table: tableNameOf(read), columns: columnsOf(read.key).concat(read.column ?? []) }
      : undefined,
    example: { ...exampleOf(race, id, explainPrediction(race, other === request)), confidence: 'predicted' },
    context: request.release && { environment: request.release.environment, version: request.release.version },
  };
}
