import { createRequire } from 'node:module';
import type * as Ast from 'pgsql-ast-parser';

/** `column = value` or `column IN (values)`. Values are indexes into the statement's slots. */
export interface Equality {
  readonly column: string;
  readonly slots: readonly number[];
  /** Compared without regard to case. */
  readonly folded: boolean;
  /** The value is itself a list, as in `= ANY($1)`. */
  readonly spread: boolean;
}

export interface Target {
  readonly schema: string | undefined;
  readonly table: string;
  readonly alias: string;
  readonly equalities: Equality[];
  /** Every column that the WHERE clause mentions. */
  readonly tested: string[];
  /** The columns that come back. `*` is all of them. */
  readonly returned: string[];
  /** A sum, a maximum or the like is taken over its rows. */
  aggregated: boolean;
}

export interface Assignment {
  readonly column: string;
  /** `sent`: worked out by the application. `computed`: from what the database holds. `generated`: such as now(). */
  readonly source: 'sent' | 'computed' | 'generated';
  readonly slot: number | undefined;
}

/** What a statement does to rows, whatever its values. */
export type Plan =
  | { readonly kind: 'select'; readonly targets: Target[]; readonly calls: { name: string; slots: number[] }[] }
  | { readonly kind: 'update'; readonly target: Target; readonly assignments: Assignment[] }
  | { readonly kind: 'delete'; readonly target: Target }
  | { readonly kind: 'insert'; readonly target: Target; readonly rows: Assignment[][] };

let parser: typeof Ast | undefined;

/** Nothing for a statement that is not understood. The parser is loaded on first use. */
export function planOf(sql: string): Plan | undefined {
  parser ??= createRequire(import.meta.url)('pgsql-ast-parser') as typeof Ast;
  try {
    return fromStatement(parser.parseFirst(sql));
  } catch {
    return undefined;
  }
}

function fromStatement(statement: Ast.Statement): Plan | undefined {
  switch (statement.type) {
    case 'select': {
      const calls = (statement.columns ?? []).flatMap(({ expr }) => nodesIn(expr, 'call'));
      return {
        kind: 'select',
        targets: targetsOf(statement),
        calls: calls.map((call) => ({ name: call.function.name, slots: slotsIn(call) })),
      };
    }
    case 'update': {
      if (statement.from) return undefined;
      const assignments = statement.sets.map(({ column, value }) => assignment(column.name, value));
      return { kind: 'update', target: changed(statement.table, statement.where, statement.returning), assignments };
    }
    case 'delete':
      return { kind: 'delete', target: changed(statement.from, statement.where) };
    case 'insert': {
      const { columns, insert } = statement;
      const values = insert.type === 'values' && columns ? insert.values : [];
      return {
        kind: 'insert',
        target: changed(statement.into),
        rows: values.map((row) => row.map((value, at) => assignment(columns![at]!.name, value))),
      };
    }
    default:
      return undefined;
  }
}

function targetFor({ schema, name, alias }: Ast.QNameAliased): Target {
  return { schema, table: name, alias: alias ?? name, equalities: [], tested: [], returned: [], aggregated: false };
}

function changed(name: Ast.QNameAliased, where?: Ast.Expr | null, returning?: Ast.SelectedColumn[] | null): Target {
  const target = targetFor(name);
  constrain([target], where ? [where] : []);
  project([target], returning ?? []);
  return target;
}

function targetsOf(select: Ast.SelectFromStatement): Target[] {
  const from = select.from ?? [];
  const own = from.flatMap((source) => (source.type === 'table' ? targetFor(source.name) : []));
  constrain(
    own,
    [select.where, ...from.map((source) => source.join?.on)].flatMap((condition) => condition ?? []),
  );
  project(own, select.columns ?? []);
  // ORMs wrap the real query in count(*), in EXISTS or in a page of a join.
  const inner = [
    ...from.flatMap((source) =>
      source.type === 'statement' && source.statement.type === 'select' ? source.statement : [],
    ),
    ...(select.columns ?? []).flatMap(({ expr }) => nodesIn(expr, 'select')),
  ];
  return [...own, ...inner.flatMap(targetsOf)];
}

/** The tables that a column may belong to. */
function ownersOf(targets: Target[], { table }: Ast.ExprRef): Target[] {
  return table ? targets.filter(({ alias }) => alias === table.name) : targets;
}

function project(targets: Target[], columns: Ast.SelectedColumn[]): void {
  for (const { expr } of columns) {
    const calls = nodesIn(expr, 'call').map((call) => call.function.name);
    if (calls.includes('count')) continue;
    for (const ref of nodesIn(expr, 'ref')) {
      for (const target of ownersOf(targets, ref)) {
        target.returned.push(ref.name);
        target.aggregated ||= calls.some((name) => /^(sum|avg|min|max|\w+_agg|group_concat)$/.test(name));
      }
    }
  }
}

function constrain(targets: Target[], conditions: Ast.Expr[]): void {
  const ownerOf = (ref: Ast.ExprRef) => (ownersOf(targets, ref).length === 1 ? ownersOf(targets, ref)[0] : undefined);
  const joins: [Ast.ExprRef, Ast.ExprRef][] = [];
  for (const ref of conditions.flatMap((condition) => nodesIn(condition, 'ref'))) ownerOf(ref)?.tested.push(ref.name);
  for (const [left, right, isList] of conditions.flatMap(comparisons)) {
    const [column, other] = [bare(left), bare(right)];
    if (column.type !== 'ref') continue;
    if (other.type === 'ref') joins.push([column, other]);
    const spread = other.type === 'call' && other.function.name === 'any';
    const members = spread
      ? other.args.flatMap((list) => (list.type === 'array' ? list.expressions : list))
      : isList && other.type === 'list'
        ? other.expressions
        : [other];
    const slots = members.map(slotOf);
    if (slots.includes(undefined)) continue;
    ownerOf(column)?.equalities.push({
      column: column.name,
      slots: slots as number[],
      folded: isFolding(left),
      spread,
    });
  }
  // `a.id = b.account_id AND a.id = $1` names the rows of both.
  for (const [to, from] of joins) {
    const known = ownerOf(from)?.equalities.find(({ column }) => column === from.name);
    const target = ownerOf(to);
    if (known && target && !target.equalities.some(({ column }) => column === to.name))
      target.equalities.push({ ...known, column: to.name });
  }
}

/** The comparisons for equality that all rows meet, each both ways round. */
function comparisons(expr: Ast.Expr): [Ast.Expr, Ast.Expr, isList: boolean][] {
  if (expr.type !== 'binary') return [];
  const { op, left, right } = expr;
  if (op === 'AND') return [...comparisons(left), ...comparisons(right)];
  if (op === 'IN' && left.type !== 'list') return [[left, right, true]];
  if (op !== '=' && op !== 'IN') return [];
  if (left.type !== 'list' || right.type !== 'list')
    return [
      [left, right, false],
      [right, left, false],
    ];
  return left.expressions.flatMap((member, at) =>
    right.expressions[at] ? [[member, right.expressions[at], false]] : [],
  );
}

const isFolding = (expr: Ast.Expr) => expr.type === 'call' && /^(lower|upper)$/.test(expr.function.name);

/** Without casts and changes of case. */
function bare(expr: Ast.Expr): Ast.Expr {
  if (expr.type === 'cast') return bare(expr.operand);
  return expr.type === 'call' && isFolding(expr) && expr.args[0] ? bare(expr.args[0]) : expr;
}

function slotOf(expr: Ast.Expr): number | undefined {
  const value = bare(expr);
  return value.type === 'parameter' ? Number(value.name.slice(1)) - 1 : undefined;
}

const slotsIn = (expr: Ast.Expr) => nodesIn(expr, 'parameter').map((parameter) => slotOf(parameter)!);

function assignment(column: string, value: Ast.Expr): Assignment {
  const isComputed = nodesIn(value, 'ref').length + nodesIn(value, 'select').length > 0;
  const isSent = value.type === 'null' || (slotsIn(value).length > 0 && nodesIn(value, 'keyword').length === 0);
  return { column, source: isComputed ? 'computed' : isSent ? 'sent' : 'generated', slot: slotOf(value) };
}

type NodeOf<Type> = Extract<Ast.Expr, { type: Type }>;

/** The nodes of one type in an expression, without those of its subqueries. */
function nodesIn<Type extends Ast.Expr['type']>(node: unknown, type: Type): NodeOf<Type>[] {
  if (typeof node !== 'object' || node === null) return [];
  const own = (node as { type?: string }).type;
  const below = own === 'select' ? [] : Object.values(node).flatMap((child) => nodesIn(child, type));
  return own === type ? [node as NodeOf<Type>, ...below] : below;
}
