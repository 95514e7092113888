// Small questions about the parser's syntax tree.
import type * as Ast from 'pgsql-ast-parser';

type NodeOf<Type> = Extract<Ast.Expr, { type: Type }>;

const QUERIES = ['select', 'union', 'union all', 'with'];

/** The nodes of some types in an expression, without those inside its subqueries. */
export function nodesIn<Type extends Ast.Expr['type']>(node: unknown, ...types: Type[]): NodeOf<Type>[] {
  if (typeof node !== 'object' || node === null) return [];
  const own = (node as { type?: Type }).type;
  const below = QUERIES.includes(own!) ? [] : Object.values(node).flatMap((child) => nodesIn(child, ...types));
  return types.includes(own!) ? [node as NodeOf<Type>, ...below] : below;
}

export const subqueriesIn = (node: unknown): Ast.SelectStatement[] =>
  nodesIn(node, 'select', 'union', 'union all', 'with');

export const isFolding = (expr: Ast.Expr): boolean =>
  expr.type === 'call' && /^(lower|upper)$/.test(expr.function.name);

/** Without casts and changes of case. */
export function bare(expr: Ast.Expr): Ast.Expr {
  if (expr.type === 'cast') return bare(expr.operand);
  return expr.type === 'call' && isFolding(expr) && expr.args[0] ? bare(expr.args[0]) : expr;
}

export function slotOf(expr: Ast.Expr): number | undefined {
  const value = bare(expr);
  return value.type === 'parameter' ? Number(value.name.slice(1)) - 1 : undefined;
}

export const slotsIn = (expr: Ast.Expr): number[] => nodesIn(expr, 'parameter').map((parameter) => slotOf(parameter)!);

/** The parts of a condition that AND joins. */
export const conjunctsOf = (expr: Ast.Expr): Ast.Expr[] =>
  expr.type === 'binary' && expr.op === 'AND' ? [...conjunctsOf(expr.left), ...conjunctsOf(expr.right)] : [expr];
