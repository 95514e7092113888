// The syntax tree of a statement in canonical form, with only what the rules ask about.

export interface Ref {
  readonly type: 'ref';
  readonly table: string | undefined;
  /** `*` is every column. */
  readonly name: string;
}

export interface Binary {
  readonly type: 'binary';
  readonly op: string;
  readonly left: Expr;
  readonly right: Expr;
}

export type Expr =
  | Ref
  | Binary
  | Query
  | { readonly type: 'parameter'; readonly slot: number }
  | { readonly type: 'unary'; readonly op: string; readonly operand: Expr }
  | { readonly type: 'ternary'; readonly op: string; readonly value: Expr; readonly lo: Expr; readonly hi: Expr }
  /** `clauses` are what stands in FILTER and OVER. */
  | { readonly type: 'call'; readonly name: string; readonly args: Expr[]; readonly clauses: Expr[] }
  | { readonly type: 'cast'; readonly operand: Expr }
  | { readonly type: 'list' | 'array'; readonly expressions: Expr[] }
  /** `keyword`: such as CURRENT_TIMESTAMP. */
  | { readonly type: 'null' }
  | { readonly type: 'keyword' }
  /** CASE, DEFAULT and the like, of which only the parts matter. */
  | { readonly type: 'other'; readonly parts: Expr[] };

export interface Table {
  readonly schema: string | undefined;
  readonly name: string;
  readonly alias: string | undefined;
}

/** One item of FROM, with the condition that joins it. A function has neither a table nor a query. */
export interface Source {
  readonly table: Table | undefined;
  readonly query: Statement | undefined;
  on: Expr | undefined;
}

export type Query =
  | { readonly type: 'select'; readonly columns: Expr[]; readonly from: Source[]; readonly where: Expr | undefined }
  | { readonly type: 'union'; readonly left: Statement; readonly right: Statement }
  | { readonly type: 'values'; readonly rows: Expr[][] }
  | { readonly type: 'with'; readonly bind: { name: string; statement: Statement }[]; readonly in: Statement };

export type Statement =
  | Query
  | {
      readonly type: 'update';
      readonly table: Table;
      readonly sets: { column: string; value: Expr }[];
      readonly where: Expr | undefined;
      readonly returning: Expr[];
    }
  | { readonly type: 'delete'; readonly table: Table; readonly where: Expr | undefined }
  | {
      readonly type: 'insert';
      readonly table: Table;
      readonly columns: string[] | undefined;
      readonly source: Query;
    };
