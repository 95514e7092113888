import type { Request, SpanNode } from '../../causality/model.js';
import { append } from '../../multimap.js';
import { firstText } from '../../otlp/values.js';
import { binder } from '../../sql/parameters.js';
import { parseSql } from '../../sql/statements.js';
import type { Engine } from '../../sql/tokens.js';
import type { Ledger } from './ledger.js';
import { inRunningOrder, type Query } from './queries.js';
import { Session, type Step } from './session.js';
import { Transactions } from './transaction.js';

/** Infers accesses and locks from one request's SQL on one database. */
export function inferSql(ledger: Ledger, request: Request, queries: readonly Query[]): void {
  const steps = queries.flatMap((query): Step[] => {
    const parsed = parseSql(query.text, query.engine as Engine);
    ledger.count(parsed !== undefined);
    // Even a statement that is not understood can fail its transaction.
    if (!parsed)
      return [{ query, statement: { kind: 'other' }, shape: '', valueOf: () => undefined, isSingleRow: false }];
    const bind = binder(query.attributes, parsed.turns);
    return parsed.statements.map((statement) => {
      const { slots, limit } = statement.kind === 'rows' ? statement : { slots: [], limit: undefined };
      // Django's get() asks for 21 rows, and other ORMs for 2, to see whether there is more than one.
      const isSingleRow = limit !== undefined && ['1', '2', '21', undefined].includes(bind(limit));
      return { query, statement, shape: parsed.shape, isSingleRow, valueOf: (slot) => bind(slots[slot ?? -1]) };
    });
  });

  const entry = ledger.trace.spanOf(request.entry);
  const status = Number(entry.attribute('http.response.status_code') ?? entry.attribute('http.status_code') ?? 200);
  const succeeded = request.entry.facts.outcome === 'ok' && status < 400;
  // Node's drivers send BEGIN and COMMIT as statements. Python's and Java's leave no span for them.
  const showsTransactions =
    firstText(entry.process.attributes, 'telemetry.sdk.language') === 'nodejs' || steps.some(is('commit', 'rollback'));
  for (const connection of byConnection(steps)) {
    const transactions = new Transactions(ledger, succeeded, showsTransactions);
    const session = new Session(ledger, transactions);
    for (const step of inRunningOrder(connection, (tied) => rankOf(tied, transactions.current !== undefined)))
      session.run(step);
    transactions.finish();
  }
}

const is =
  (...kinds: string[]) =>
  (step: Step) =>
    kinds.includes(step.statement.kind);

function rankOf({ statement }: Step, inTransaction: boolean): number {
  if (statement.kind === 'begin') return inTransaction ? 8 : 0;
  if (statement.kind === 'commit' || statement.kind === 'rollback') return 7;
  if (statement.kind === 'rollback to') return 6;
  if (statement.kind !== 'rows') return 1;
  if (statement.plan.kind !== 'select') return 4;
  if (statement.plan.calls.some(({ name }) => /unlock|release_lock/.test(name))) return 5;
  return statement.lock || statement.plan.targets.length === 0 ? 2 : 3;
}

function hasOverlappingTransactions(steps: readonly Step[]): boolean {
  let open = false;
  for (const step of inRunningOrder(steps, (tied) => rankOf(tied, open))) {
    if (is('begin')(step) && open) return true;
    if (is('begin', 'commit', 'rollback')(step)) open = is('begin')(step);
  }
  return false;
}

/**
 * Spans name no connection. Where a request has several transactions open at once, each statement goes to the nearest
 * span that began one. If that does not tell them apart, they yield nothing.
 */
function byConnection(steps: Step[]): Step[][] {
  if (steps.filter(is('begin')).length < 2 || !hasOverlappingTransactions(steps)) return [steps];
  const owners = new Set(steps.filter(is('begin')).map(({ query }) => query.node.parent));
  const groups = new Map<SpanNode | undefined, Step[]>();
  for (const step of steps) {
    let owner = step.query.node.parent;
    while (owner && !owners.has(owner)) owner = owner.parent;
    append(groups, owner, step);
  }
  return [...groups.values()].filter((group) => !hasOverlappingTransactions(group));
}
