// Which requests of a visit are raced, and in which order. These are guesses, and they decide no verdict.
import { append } from '../../core/multimap.js';
import { isReading, operationPattern } from '../prove/operation.js';
import { isAccepted, senderOf } from '../prove/request.js';
import type { Change } from '../prove/state/changes.js';
import { idOf, type Measure } from '../prove/state/measures.js';
import type { Step } from './recorder.js';
import { namesOneOf, relationOf, touchedRows } from './related-rows.js';

/** A step of the visit, with what it did. */
export interface Action extends Step {
  readonly change: Change;
  /** What it changed, apart from what the application changes in the background. */
  readonly measures: readonly Measure[];
  /** The rules predict a race from its spans. */
  readonly isPredicted: boolean;
}

export interface Candidate {
  /** One action for its copies, or two in the order of the visit. */
  readonly actions: readonly Action[];
  /** Other pairs of the same two operations, for when there is no state in which each of these is accepted. */
  readonly alternatives: readonly (readonly Action[])[];
  readonly risk: number;
  /** The two requests have only a table in common. */
  readonly isLongShot?: boolean;
}

const MAX_VARIANTS = 3;
const MAX_PAIRS_OF_OPERATION = 3;
const MAX_ALTERNATIVES = 2;
/** Of a long visit, only so many requests of one operation are looked at for pairs. */
const MAX_ACTIONS_OF_OPERATION = 12;

const RISK = {
  copies: 100,
  refusedPair: 90,
  pair: 70,
  deletedRow: 80,
  sameRow: 60,
  refusedAfter: 65,
  sameTable: 20,
  noChange: 10,
  predicted: 8,
};

const succeeded = (action: Action) => action.measures.length > 0 && isAccepted(action.reply);

/** The actions that changed data or were meant to, by operation. */
export function groupByOperation(actions: readonly Action[]): Map<string, Action[]> {
  const groups = new Map<string, Action[]>();
  for (const action of actions) append(groups, operationPattern(action.request), action);
  const mayChange = ({ request, measures }: Action) => measures.length > 0 || !isReading(request);
  return new Map([...groups].filter(([, own]) => own.some(mayChange)));
}

/** The riskiest first. */
export function planCandidates(operations: readonly (readonly Action[])[]): Candidate[] {
  const groups = operations.map((own) => own.slice(0, MAX_ACTIONS_OF_OPERATION));
  const everywhere = tablesChangedByMost(groups);
  const candidates = [
    ...operations.flatMap(copiesOf),
    ...groups.flatMap(pairsWithin),
    ...groups.flatMap((one, at) => groups.slice(at + 1).flatMap((other) => pairBetween(one, other, everywhere))),
  ];
  const riskOf = ({ actions, risk }: Candidate) => risk + (actions.some((one) => one.isPredicted) ? RISK.predicted : 0);
  return candidates.sort((a, b) => riskOf(b) - riskOf(a));
}

/** One request for each way in which the operation changed data, such as adding a line and raising its quantity. */
function copiesOf(actions: readonly Action[]): Candidate[] {
  const variants = new Map<string, Action>();
  for (const action of actions.filter(({ measures }) => measures.length > 0)) {
    const variant = [isAccepted(action.reply), ...action.measures.map(idOf).sort()].join();
    if (!variants.has(variant)) variants.set(variant, action);
  }
  // A quota is passed most easily from the last state that still accepts.
  const lastAccepted = actions.findLast((action, at) => succeeded(action) && actions[at + 1]?.measures.length === 0);
  const chosen = new Set([...[...variants.values()].slice(0, MAX_VARIANTS), ...(lastAccepted ? [lastAccepted] : [])]);
  if (chosen.size > 0)
    return [...chosen].map((action, at) => ({ actions: [action], alternatives: [], risk: RISK.copies - 12 * at }));
  // Its writes may come after its reply.
  return [
    { actions: [actions.find(({ reply }) => isAccepted(reply)) ?? actions[0]!], alternatives: [], risk: RISK.noChange },
  ];
}

const textOf = ({ request }: Action) => `${request.url.href} ${senderOf(request)} ${request.body?.toString('latin1')}`;

/** Each request against the last different one before it that succeeded. If it was refused, that one may be the reason. */
function pairsWithin(actions: readonly Action[]): Candidate[] {
  const pairs = actions.flatMap((later, at): Candidate[] => {
    const [earlier, ...others] = actions
      .slice(0, at)
      .filter((action) => succeeded(action) && textOf(action) !== textOf(later))
      .reverse();
    const alternatives = others.slice(0, MAX_ALTERNATIVES).map((other) => [other, later]);
    return earlier
      ? [{ actions: [earlier, later], alternatives, risk: succeeded(later) ? RISK.pair : RISK.refusedPair }]
      : [];
  });
  return pairs.sort((a, b) => b.risk - a.risk).slice(0, MAX_PAIRS_OF_OPERATION);
}

/** Such as a log or the sessions. That two operations both change them says nothing. */
function tablesChangedByMost(groups: readonly (readonly Action[])[]): Set<string> {
  const tables = groups.flatMap((own) => [...new Set(own.flatMap(tablesOf))]);
  const isOnlyAddedTo = (table: string) =>
    groups
      .flat()
      .every(
        ({ measures, change }) =>
          !measures.some((one) => one.table === table && one.column) && !change.get(table)?.removed.length,
      );
  const countOf = (table: string) => tables.filter((other) => other === table).length;
  return new Set(tables.filter((table) => countOf(table) > Math.max(3, groups.length / 2) && isOnlyAddedTo(table)));
}

const tablesOf = ({ measures }: Action) => measures.map(({ table }) => table);

function pairBetween(one: readonly Action[], other: readonly Action[], ignored: ReadonlySet<string>): Candidate[] {
  const [best, ...rest] = one
    .flatMap((a) => other.map((b) => (a.batch.from <= b.batch.from ? ([a, b] as const) : ([b, a] as const))))
    .map((actions) => ({ actions, risk: riskOfPair(...actions, ignored) }))
    .filter(({ risk }) => risk > 0)
    .sort((a, b) => b.risk - a.risk || distanceOf(a.actions) - distanceOf(b.actions));
  return best
    ? [
        {
          ...best,
          isLongShot: best.risk === RISK.sameTable,
          alternatives: rest.slice(0, MAX_ALTERNATIVES).map(({ actions }) => actions),
        },
      ]
    : [];
}

const distanceOf = ([earlier, later]: readonly [Action, Action]) => later.batch.from - earlier.batch.from;

function riskOfPair(earlier: Action, later: Action, ignored: ReadonlySet<string>): number {
  if (!succeeded(earlier)) return 0;
  const earlierRows = touchedRows(earlier, ignored);
  if (!succeeded(later))
    return !isReading(later.request) && namesOneOf(later.request, earlierRows) ? RISK.refusedAfter : 0;
  const relation = relationOf(earlierRows, touchedRows(later, ignored));
  return relation ? RISK[relation] : 0;
}
