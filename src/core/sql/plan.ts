import type * as Ast from './tree.js';
import { parseCanonical } from './parser.js';
import { nodesIn, slotOf, slotsIn, subqueriesIn } from './syntax.js';
import { changedBy, type Target, targetsOf } from './targets.js';

export interface Assignment {
  readonly column: string;
  /** `sent`: worked out by the application. `computed`: from what the database holds. `generated`: such as now(). */
  readonly source: 'sent' | 'computed' | 'generated';
  readonly slot: number | undefined;
  readonly isNull: boolean;
  /** Set for arithmetic on the column's own value, as in `n = n - $1`. */
  readonly step: { readonly op: string; readonly slot: number | undefined } | undefined;
}

/** What a statement does to rows, whatever its values. */
export type Plan =
  | { readonly kind: 'select'; readonly targets: Target[]; readonly calls: { name: string; slots: number[] }[] }
  | { readonly kind: 'update' | 'delete'; readonly target: Target; readonly assignments: Assignment[] }
  | { readonly kind: 'insert'; readonly target: Target; readonly rows: Assignment[][] };

/** Throws, or returns nothing, for a statement that is not understood. */
export const planOf = (sql: string): Plan | undefined => fromStatement(parseCanonical(sql));

function fromStatement(statement: Ast.Statement): Plan | undefined {
  switch (statement.type) {
    case 'with':
      if (statement.bind.some((part) => /^(insert|update|delete)$/.test(part.statement.type))) return undefined;
      if (/^(insert|update|delete)$/.test(statement.in.type)) return fromStatement(statement.in);
      return { kind: 'select', targets: targetsOf(statement), calls: [] };
    case 'union':
      return { kind: 'select', targets: targetsOf(statement), calls: [] };
    case 'select': {
      const calls = nodesIn(statement.columns, 'call').map((call) => ({
        name: call.name,
        slots: slotsIn(call),
      }));
      return { kind: 'select', targets: targetsOf(statement), calls };
    }
    case 'update': {
      const assignments = statement.sets.map(({ column, value }) => assignment(column, value));
      return { kind: 'update', target: changedBy(statement.table, statement.where, statement.returning), assignments };
    }
    case 'delete':
      return { kind: 'delete', target: changedBy(statement.table, statement.where), assignments: [] };
    case 'insert': {
      const { columns, source } = statement;
      const values = source.type === 'values' && columns ? source.rows : [];
      if (values.some((row) => row.length > columns!.length)) return undefined;
      return {
        kind: 'insert',
        target: changedBy(statement.table),
        rows: values.map((row) => row.map((value, at) => assignment(columns![at]!, value))),
      };
    }
    default:
      return undefined;
  }
}

function assignment(column: string, value: Ast.Expr): Assignment {
  const isNull = value.type === 'null';
  const isComputed = nodesIn(value, 'ref').length + subqueriesIn(value).length > 0;
  const isSent = isNull || (slotsIn(value).length > 0 && nodesIn(value, 'keyword').length === 0);
  const isOwn = (expr: Ast.Expr) => nodesIn(expr, 'ref').some(({ name }) => name === column);
  const sum = nodesIn(value, 'binary').findLast((node) => /^[-+*/]$/.test(node.op) && isOwn(node));
  const step = sum && { op: sum.op, slot: slotOf(isOwn(sum.left) ? sum.right : sum.left) };
  return { column, source: isComputed ? 'computed' : isSent ? 'sent' : 'generated', slot: slotOf(value), isNull, step };
}
