import { createRequire } from 'node:module';
import type * as Ast from 'pgsql-ast-parser';
import { packColumns } from './column-lists.js';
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

let parser: typeof Ast | undefined;

/** Throws, or returns nothing, for a statement that is not understood. The parser is loaded on first use. */
export function planOf(sql: string): Plan | undefined {
  parser ??= createRequire(import.meta.url)('pgsql-ast-parser') as typeof Ast;
  return fromStatement(parser.parseFirst(packColumns(sql)));
}

function fromStatement(statement: Ast.Statement): Plan | undefined {
  switch (statement.type) {
    case 'with':
      if (statement.bind.some((part) => /^(insert|update|delete)$/.test(part.statement.type))) return undefined;
      if (/^(insert|update|delete)$/.test(statement.in.type)) return fromStatement(statement.in);
      return { kind: 'select', targets: targetsOf(statement), calls: [] };
    case 'union':
    case 'union all':
      return { kind: 'select', targets: targetsOf(statement), calls: [] };
    case 'select': {
      const calls = nodesIn(statement.columns, 'call').map((call) => ({
        name: call.function.name,
        slots: slotsIn(call),
      }));
      return { kind: 'select', targets: targetsOf(statement), calls };
    }
    case 'update': {
      const assignments = statement.sets.map(({ column, value }) => assignment(column.name, value));
      return { kind: 'update', target: changedBy(statement.table, statement.where, statement.returning), assignments };
    }
    case 'delete':
      return { kind: 'delete', target: changedBy(statement.from, statement.where), assignments: [] };
    case 'insert': {
      const { columns, insert } = statement;
      const values = insert.type === 'values' && columns ? insert.values : [];
      return {
        kind: 'insert',
        target: changedBy(statement.into),
        rows: values.map((row) => row.map((value, at) => assignment(columns![at]!.name, value))),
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
