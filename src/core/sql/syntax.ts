// Small questions about the parser's syntax tree.
import type * as Ast from './tree.js';

type NodeOf<Type> = Extract<Ast.Expr, { type: Type }>;

function partsOf(expr: Ast.Expr): readonly Ast.Expr[] {
  switch (expr.type) {
    case 'binary':
      return [expr.left, expr.right];
    case 'unary':
    case 'cast':
      return [expr.operand];
    case 'ternary':
      return [expr.value, expr.lo, expr.hi];
    case 'call':
      return expr.args.concat(expr.clauses);
    case 'list':
    case 'array':
      return expr.expressions;
    default:
      return expr.type === 'other' ? expr.parts : [];
  }
}

/** The nodes of some types in expressions, without those inside their subqueries. */
export function nodesIn<Type extends Ast.Expr['type']>(
  within: Ast.Expr | Ast.Expr[] | undefined,
  ...types: Type[]
): NodeOf<Type>[] {
  const found: Ast.Expr[] = [];
  const visit = (expr: Ast.Expr) => {
    if (types.includes(expr.type as Type)) found.push(expr);
    partsOf(expr).forEach(visit);
  };
  if (Array.isArray(within)) within.forEach(visit);
  else if (within) visit(within);
  return found as NodeOf<Type>[];
}

export const subqueriesIn = (expr: Ast.Expr | undefined): Ast.Query[] => nodesIn(expr, 'select', 'union', 'with');

export const isFolding = (expr: Ast.Expr): boolean => expr.type === 'call' && /^(lower|upper)$/.test(expr.name);

/** Without casts and changes of case. */
export function bare(expr: Ast.Expr): Ast.Expr {
  if (expr.type === 'cast') return bare(expr.operand);
  return expr.type === 'call' && isFolding(expr) && expr.args[0] ? bare(expr.args[0]) : expr;
}

export function slotOf(expr: Ast.Expr): number | undefined {
  const value = bare(expr);
  return value.type === 'parameter' ? value.slot : undefined;
}

export const slotsIn = (expr: Ast.Expr): number[] => nodesIn(expr, 'parameter').map(({ slot }) => slot);

/** The parts of a condition that AND joins. */
export const conjunctsOf = (expr: Ast.Expr): Ast.Expr[] =>
  expr.type === 'binary' && expr.op === 'AND' ? [...conjunctsOf(expr.left), ...conjunctsOf(expr.right)] : [expr];
