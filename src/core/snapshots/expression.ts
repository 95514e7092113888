import { types } from 'node:util';
import jsep from 'jsep';

/** Gives a value from a program's variables. It calls nothing of the program's: no getter, no trap, no conversion. */
export type Expression = (variables: object) => unknown;

export const MAX_EXPRESSION = 500;

const isPrimitive = (value: unknown) => Object(value) !== value && typeof value !== 'symbol';

/** For two numbers or two strings. With anything else the result is undefined, and so no condition holds. */
const ofLike = (operate: (a: number, b: number) => unknown) => (a: unknown, b: unknown) => {
  const [left, right] = [a, b].map((value) => (typeof value === 'bigint' ? Number(value) : value));
  const isLike = typeof left === typeof right && (typeof left === 'number' || typeof left === 'string');
  return isLike ? operate(left as number, right as number) : undefined;
};

const equal = (a: unknown, b: unknown) => ofLike((x, y) => x === y)(a, b) ?? (a ?? null) === (b ?? null);

const OPERATORS = new Map<string, (a: unknown, b: unknown) => unknown>([
  ['==', equal],
  ['===', equal],
  ['!=', (a, b) => !equal(a, b)],
  ['!==', (a, b) => !equal(a, b)],
  ['<', ofLike((a, b) => a < b)],
  ['<=', ofLike((a, b) => a <= b)],
  ['>', ofLike((a, b) => a > b)],
  ['>=', ofLike((a, b) => a >= b)],
  ['+', ofLike((a, b) => a + b)],
  ['-', ofLike((a, b) => a - b)],
  ['*', ofLike((a, b) => a * b)],
  ['/', ofLike((a, b) => a / b)],
  ['%', ofLike((a, b) => a % b)],
  ['&&', (a, b) => a && b],
  ['||', (a, b) => a || b],
]);

/** An own data property, or an entry of a Map. */
function member(owner: unknown, key: unknown): unknown {
  if (owner === null || owner === undefined || types.isProxy(owner) || !isPrimitive(key)) return undefined;
  if (types.isMap(owner)) return Map.prototype.get.call(owner, key);
  return Object.getOwnPropertyDescriptor(owner, String(key))?.value;
}

function compile(expression: jsep.Expression): Expression {
  const node = expression as jsep.CoreExpression;
  switch (node.type) {
    case 'Literal':
      return () => node.value;
    case 'Identifier':
      return (variables) => member(variables, node.name);
    case 'ThisExpression':
      return (variables) => member(variables, 'this');
    case 'MemberExpression': {
      const [owner, key] = [compile(node.object), node.computed ? compile(node.property) : () => node.property.name];
      return (variables) => member(owner(variables), key(variables));
    }
    case 'UnaryExpression': {
      const argument = compile(node.argument);
      if (node.operator === '!') return (variables) => !argument(variables);
      if (node.operator === '-') return (variables) => OPERATORS.get('-')!(0, argument(variables));
      throw new Error(`the operator ${node.operator} is not supported`);
    }
    case 'BinaryExpression': {
      const [operate, left, right] = [OPERATORS.get(node.operator), compile(node.left), compile(node.right)];
      if (!operate) throw new Error(`the operator ${node.operator} is not supported`);
      return (variables) => operate(left(variables), right(variables));
    }
    default:
      throw new Error(
        node.type === 'CallExpression'
          ? 'it may call no function'
          : 'it must be one expression of names, fields, literals and operators',
      );
  }
}

/** Throws with the cause if the text is not in the language. */
export function parseExpression(text: string): Expression {
  if (text.length > MAX_EXPRESSION) throw new Error(`it is longer than ${MAX_EXPRESSION} characters`);
  return compile(jsep(text));
}

/** An empty condition always holds. */
export function parseCondition(text: string): (variables: object) => boolean {
  const expression = text.trim() === '' ? () => true : parseExpression(text);
  return (variables) => Boolean(expression(variables));
}

/** The variables that a valid condition reads, with `this` among them if it does. */
export function namesIn(text: string): string[] {
  const visit = (expression: jsep.Expression): string[] => {
    const node = expression as jsep.CoreExpression;
    if (node.type === 'Identifier') return [node.name];
    if (node.type === 'ThisExpression') return ['this'];
    if (node.type === 'MemberExpression')
      return [node.object, ...(node.computed ? [node.property] : [])].flatMap(visit);
    if (node.type === 'UnaryExpression') return visit(node.argument);
    return node.type === 'BinaryExpression' ? [node.left, node.right].flatMap(visit) : [];
  };
  return [...new Set(visit(jsep(text)))];
}

/** The names in a valid condition that are not among these variables. */
export function unknownNamesIn(text: string, variables: object): string[] {
  if (text.trim() === '') return [];
  return namesIn(text).filter((name) => name !== 'undefined' && !Object.hasOwn(variables, name));
}

/** Text with expressions in braces, over variables that JSON can hold. */
export function parseTemplate(text: string): (variables: object) => string {
  const parts = text.split(/\{([^{}]*)\}/).map((part, index) => (index % 2 === 0 ? () => part : parseExpression(part)));
  const shown = (value: unknown) => (typeof value === 'string' ? value : (JSON.stringify(value) ?? 'undefined'));
  return (variables) =>
    parts
      .map((part) => shown(part(variables)))
      .join('')
      .slice(0, 4096);
}
