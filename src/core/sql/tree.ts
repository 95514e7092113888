// The syntax tree of a statement, with only what detection and scrubbing ask about.

interface Leaf {
  readonly op?: undefined;
  readonly args?: undefined;
}

export interface Ref extends Leaf {
  readonly type: 'ref';
  readonly table: string | undefined;
  /** `*` is every column. */
  readonly name: string;
}

export interface Subquery extends Leaf {
  readonly type: 'query';
  readonly query: Block;
  /** What it selects, once its names are resolved. */
  readonly result?: readonly Field[];
}

export interface Operation {
  readonly type: 'operation';
  /**
   * An operator in upper case, such as `AND` or `<<=`, or a form in lower case: `call`, `cast`, `case`, `row`,
   * `array`, `window`, `null`, `default`, `now` for CURRENT_TIMESTAMP and its like, or `unknown`.
   */
  readonly op: string;
  readonly args: readonly Expr[];
  /** The function of a call, or the type of a cast. */
  readonly name: string;
}

export type Expr = Ref | Subquery | Operation | (Leaf & { readonly type: 'value'; readonly slot: number });

/** A column of a result. */
export interface Field {
  readonly name: string | undefined;
  readonly expr: Expr;
}

/** An item of FROM or of WITH: a table, or else a query or a function in `expr`. */
export interface Source {
  readonly table?: { readonly schema: string | undefined; readonly name: string } | undefined;
  readonly expr?: Expr | undefined;
  readonly alias: string | undefined;
  /** The `a` and `b` of `AS v(a, b)`. */
  readonly names: readonly string[];
}

/** A query or a write. All verbs share one form, since they share most of their clauses. */
export class Block {
  /** `compound`: its parts are joined by UNION, EXCEPT or INTERSECT, or it is one query in brackets. */
  verb: 'select' | 'values' | 'compound' | 'insert' | 'update' | 'delete' | 'merge' | 'other' = 'other';
  ctes: Source[] = [];
  isRecursive = false;
  /** Every source, the written tables too. */
  from: Source[] = [];
  written: Source[] = [];
  /** An outer join's condition narrows only one of its sides. */
  readonly joins: { readonly on: Expr; readonly sides: readonly Source[]; readonly narrows: readonly Source[] }[] = [];
  /** The select list, or RETURNING. */
  fields: Field[] = [];
  where: Expr | undefined;
  readonly sets: { readonly column: Ref; readonly value: Expr }[] = [];
  /** The columns of an INSERT. */
  names: string[] = [];
  /** Of VALUES. */
  rows: (readonly Expr[])[] = [];
  /** The queries of a compound, the source of an INSERT, or the branches of a MERGE. */
  readonly parts: Block[] = [];
  /** `alias` names the row that was to be inserted. The action is empty for DO NOTHING. */
  conflict: { readonly key: readonly Expr[]; readonly alias: string; readonly action: Block | 'replace' } | undefined;
  /** A branch of a MERGE that is for the rows which the source does not match. */
  isUnmatched = false;
  descending: Ref | undefined;
  limit: Expr | undefined;
  offset: Expr | undefined;
  /** Without names after OF, a lock is on all tables. */
  readonly locks: { readonly shared: boolean; readonly waits: boolean; readonly of: readonly string[] }[] = [];
  /** GROUP BY, HAVING, ORDER BY and unknown clauses, of which only the subqueries, calls and values matter. */
  readonly others: Expr[] = [];
}

export const operation = (op: string, args: readonly Expr[] = [], name = ''): Operation => ({
  type: 'operation',
  op,
  args,
  name,
});

export const refTo = (name: string, table?: string): Ref => ({ type: 'ref', table, name });

/** An expression and all its parts, without those inside its subqueries. */
export function nodesIn(expr: Expr, found: Expr[] = []): Expr[] {
  found.push(expr);
  for (const arg of expr.args ?? []) nodesIn(arg, found);
  return found;
}

export const refsIn = (expr: Expr): Ref[] => nodesIn(expr).filter((node) => node.type === 'ref');

export const isFolding = (expr: Expr): boolean => expr.op === 'call' && /^(lower|upper)$/.test(expr.name);

export const uncast = (expr: Expr): Expr => (expr.op === 'cast' ? uncast(expr.args[0]!) : expr);

/** Without casts and changes of case. */
export function bare(expr: Expr): Expr {
  const inner = uncast(expr);
  return isFolding(inner) && inner.args?.[0] ? bare(inner.args[0]) : inner;
}

export function slotOf(expr: Expr): number | undefined {
  const value = bare(expr);
  return value.type === 'value' ? value.slot : undefined;
}

/** The members of `(a, b)`. Any other expression is a row of one. */
export const membersOf = (expr: Expr): readonly Expr[] => (expr.op === 'row' ? expr.args : [expr]);

/** The parts of a condition that AND joins. */
export const conjunctsOf = (expr: Expr): Expr[] => (expr.op === 'AND' ? expr.args.flatMap(conjunctsOf) : [expr]);
