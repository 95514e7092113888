import { LRUCache } from 'lru-cache';
import { memoized } from '../memo.js';
import type { Request } from '../causality/model.js';
import { append } from '../multimap.js';
import { firstText } from '../otlp/values.js';
import type { Trace } from './evidence/trace.js';
import { fact } from './findings/facts.js';
import { digest, groupOf, subjectOf, topicOf } from './findings/ids.js';
import { exampleOf } from './findings/occurrence.js';
import type { PredictionRecord } from './findings/prediction.js';
import { signalsFor } from './findings/risk.js';
import { type Access, heldSince, type Hold, isWrite, type Observed } from './history/access.js';
import { requestFacts } from './history/visits.js';
import type { Race, RequestFacts, Visit } from './race.js';
import { RULES } from './rules/index.js';
import type { Forecast, Rule } from './rules/rule.js';
import { at, partOf } from './rules/words.js';

/** What is still true is said again after this long, so that the store does not evict it. */
const REFRESH_MS = 600_000;
const MAX_REMEMBERED = 20_000;
const MAX_PER_REQUEST = 128;

export interface Predicted {
  readonly predictions: PredictionRecord[];
  readonly facts: string[];
}

/** Finds the races that single requests leave open. The rules are asked once for each shape of a write in a route. */
export class Predictor {
  /** When each shape or fact was last reported, by its digest. */
  private readonly reported = new LRUCache<string, number>({ maxSize: MAX_REMEMBERED, sizeCalculation: () => 1 });
  /** Who last wrote each row, both as digests. */
  private readonly writers = new LRUCache<string, string>({ maxSize: MAX_REMEMBERED, sizeCalculation: () => 1 });

  predict(trace: Trace, observed: Observed, now: number): Predicted {
    const factsOf = requestFacts(trace);
    const facts = factsIn(observed, factsOf);
    const predictions: PredictionRecord[] = [];
    writesByRequest(observed).forEach((writes, request) => {
      const own = factsOf(request);
      facts.push(...this.sharedRows(trace, request, writes));
      for (const write of writes) {
        if (!this.isNews(shapeOf(write, own), now)) continue;
        for (const [rule, forecast] of forecastsOf(write))
          predictions.push(recordOf(trace, request, own, write, rule, forecast));
      }
    });
    return { predictions, facts: facts.filter((name) => this.isNews(name, now)) };
  }

  /** For when something that was predicted did not get through. */
  reportAgain(): void {
    this.reported.clear();
  }

  private isNews(name: string, now: number): boolean {
    const last = this.reported.get(name);
    if (last !== undefined && Math.abs(now - last) < REFRESH_MS) return false;
    this.reported.set(name, now);
    return true;
  }

  private sharedRows(trace: Trace, { entry }: Request, writes: readonly Access[]): string[] {
    const named = writes.filter(({ inferred, lock }) => !lock && inferred?.known !== false);
    const id = named.length > 0 && firstText(trace.spanOf(entry).attributes(), 'user.id', 'enduser.id', 'session.id');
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

/** The writes, and the waits for a lock, that rest on a read. */
function writesByRequest({ accesses, waits }: Observed): Map<Request, Access[]> {
  const byRequest = new Map<Request, Access[]>();
  for (const { access, point } of accesses.concat(waits)) {
    // A lock may be hiding in a parent that never came.
    if (!access.read || !isWrite(access) || !access.holdsKnown) continue;
    const { request } = point.node;
    if ((byRequest.get(request)?.length ?? 0) < MAX_PER_REQUEST) append(byRequest, request, access);
  }
  return byRequest;
}

/** The exclusive locks that are held from a read to its write. One that another row's write took keeps nobody out here. */
const guardsOf = (write: Access): Hold[] =>
  heldSince(write.read, write).filter(({ shared, isImplicit, lock }) => !shared && (!isImplicit || lock === write.key));

/** All that a forecast depends on. */
function shapeOf(write: Access, { service, route, release }: RequestFacts): string {
  const change = write.inferred?.change;
  const { pattern } = subjectOf({ first: write, second: write });
  const order = write.lock && write.variable < write.read!.variable;
  // Each release is reported apart, since a later one can show that a fix has failed.
  let shape = `${service}\n${release?.environment}\n${release?.version}\n${route}\n${pattern}\n${order}`;
  shape += `\n${siteDigest(write.site)} ${siteDigest(write.read!.site)} ${siteDigest(write.reread?.site ?? '')}`;
  shape += `\n${guardsOf(write).length > 0} ${change?.basis?.kind} ${change?.effects.join()} ${change?.doubt}\n`;
  for (const { kind, step } of change?.cells ?? []) shape += kind + step;
  return shapeDigest(shape);
}

const siteDigest = memoized((site) => digest(site, 16), 2 ** 20);
const shapeDigest = memoized((shape) => digest(shape, 16), 2 ** 19);

function forecastsOf(write: Access): [Rule, Forecast][] {
  const guards = guardsOf(write);
  return RULES.flatMap((rule): [Rule, Forecast][] => {
    const forecast = rule.predict?.(write, guards);
    return forecast ? [[rule, forecast]] : [];
  });
}

function recordOf(
  trace: Trace,
  { entry }: Request,
  request: RequestFacts,
  write: Access,
  rule: Rule,
  forecast: Forecast,
): PredictionRecord {
  const { attributes } = trace.spanOf(entry).process;
  const race = scheduleOf(write, request, rule, forecast);
  const { pattern } = subjectOf(race);
  const id = digest(groupOf(race, pattern), 12);
  const isNode = firstText(attributes, 'telemetry.sdk.language') === 'nodejs';
  const table = write.inferred?.change?.basis?.table;
  return {
    ...{ id, type: rule.type, pattern, topic: topicOf(write, request, pattern) },
    ...{ service: request.service, routes: [request.route], firstSeen: write.to, lastSeen: write.to },
    signals: [...forecast.signals.filter(({ points }) => points !== 0), ...signalsFor(write, request, pattern, isNode)],
    unlessUnique: table && forecast.unlessUnique ? { table, columns: forecast.unlessUnique } : undefined,
    example: { ...exampleOf(race, id, explanationOf(write, request, forecast)), confidence: 'predicted' },
    context: request.release && { environment: request.release.environment, version: request.release.version },
  };
}

function explanationOf(write: Access, { route, service }: RequestFacts, { columns, harm }: Forecast): string {
  const [who, read] = [`${route} in ${service}`, write.read!];
  if (write.lock) return `${who} locks ${read.variable}${at(read)}, and then ${write.variable}${at(write)}. ${harm}`;
  const verb = write.inferred?.change?.verb ?? 'update';
  const act = { insert: 'inserts a row there', update: 'writes it', delete: 'deletes it' }[verb];
  return (
    `${who} reads ${partOf(write, columns)}${at(read)}, and then ${act}${at(write)}, with nothing to keep other requests out. ` +
    `Two requests can both read before either writes. ${harm}`
  );
}

/** The request, and a copy of it that starts a moment later. For locks, the copy takes them the other way round. */
function scheduleOf(write: Access, request: RequestFacts, { type }: Rule, { columns, reason }: Forecast): Race {
  const read = write.read!;
  const delay = Math.max(
    0.001,
    Math.min(1, ((write.inferred?.ran ?? write).from - (read.inferred?.ran ?? read).from) / 2),
  );
  const later = <Times extends { from: number; to: number }>(times: Times) => ({
    ...times,
    from: times.from + delay,
    to: times.to + delay,
  });
  const copyOf = (access: Access, of: Access): Access => ({
    ...later(access),
    ...(write.lock && { key: of.key, variable: of.variable, lock: of.lock }),
    holds: access.holds.map(later),
    inferred: access.inferred && { ...access.inferred, ran: later(access.inferred.ran) },
  });
  const second = { ...copyOf(write, read), read: copyOf(read, write) };
  const visitOf = (access: Access): Visit => ({
    key: write.key,
    request,
    start: read.from,
    end: access.to,
    accesses: [access],
  });
  return {
    type,
    confidence: 'likely',
    columns,
    reason,
    first: write,
    second,
    firstVisit: visitOf(write),
    secondVisit: visitOf(second),
  };
}
