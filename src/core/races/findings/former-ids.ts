// The ids under which earlier releases reported a race. Baselines, accepted races, links and statuses still hold them.
import type { Access } from '../history/access.js';
import { maskIds } from '../pattern.js';
import type { Race, RaceType, RequestFacts } from '../race.js';
import { idOf } from './ids.js';

export function formerIdsOf(race: Race, pattern: string): string[] {
  // Where several reads came before an insert, an earlier release may have named the bug after another of them.
  const patterns = [pattern, ...(race.second.inferred?.write?.otherReads ?? [])];
  return [...new Set(patterns.flatMap((name) => [...byStatement(race, name), ...byLineOrRoute(race, name)]))].map(idOf);
}

/** What these races were called before they had types of their own. */
const FIRST_TYPES: Partial<Record<RaceType, RaceType>> = {
  'check-then-act': 'lost-update',
  'write-skew': 'check-then-insert',
};

/** The first ids knew no service or route. A statement has a second one, from before its spans had a location. */
function byStatement({ type, first, second }: Race, pattern: string): string[] {
  const sites = [[first.site, second.site], [first, second].map(shapeOf)];
  return sites.map((pair) => JSON.stringify([FIRST_TYPES[type] ?? type, pattern, ...pair.sort()]));
}

const shapeOf = (access: Access) => access.inferred?.shape ?? access.lock?.shape ?? access.site;

/** Types that the second release told apart by the names of columns, so that a race may have had the other. */
const RELATED_TYPES: Partial<Record<RaceType, RaceType>> = {
  'lost-update': 'check-then-act',
  'check-then-act': 'lost-update',
  'check-then-insert': 'write-skew',
  'write-skew': 'check-then-insert',
};

/** The second release named a place by its line, or by its route where the spans had no line then. */
function byLineOrRoute({ type, first, second, firstVisit, secondVisit }: Race, pattern: string): string[] {
  const types = [type, ...(second.inferred && RELATED_TYPES[type] ? [RELATED_TYPES[type]] : [])];
  return [true, false].flatMap((hadLines) => {
    const own = placeOf(second, secondVisit.request, hadLines);
    const other = type === 'lost-update' && !first.read ? own : placeOf(first, firstVisit.request, hadLines);
    return types.map((name) => JSON.stringify([name, pattern, ...[own, other].sort(), 'by place']));
  });
}

function placeOf(access: Access, { service, route, serverRoute }: RequestFacts, hadLines: boolean): string {
  // A statement's site is the nearest line, whereas its location may be further out.
  const lineOf = (one: Access) =>
    !one.inferred ? one.location : one.site === one.inferred.shape ? undefined : one.site;
  const line = hadLines || !(access.inferred ?? access.lock?.statement) ? lineOf(access) : undefined;
  const isHelper = access.inferred !== undefined && access.read !== undefined && line === lineOf(access.read);
  return `${service} ${line === undefined || isHelper ? maskIds(serverRoute ?? route) : line}`;
}
