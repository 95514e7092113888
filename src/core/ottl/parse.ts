import { parseInteger } from './conversions.js';
import { fail, type Value } from './values.js';

export interface Call {
  readonly type: 'call';
  readonly name: string;
  readonly args: readonly { readonly name: string | undefined; readonly value: Node }[];
  readonly keys: readonly Node[];
}

export interface Path {
  readonly type: 'path';
  readonly names: readonly string[];
  readonly keys: readonly Node[];
}

export type Node =
  | Call
  | Path
  | { readonly type: 'literal'; readonly value: Value }
  /** An enum, or a function that is passed to another. */
  | { readonly type: 'symbol'; readonly name: string }
  | { readonly type: 'list'; readonly items: readonly Node[] }
  | { readonly type: 'map'; readonly names: readonly string[]; readonly items: readonly Node[] }
  | { readonly type: 'operation'; readonly operator: string; readonly items: readonly Node[] };

export interface Statement {
  readonly editor: Call;
  readonly where: Node | undefined;
}

const TOKEN =
  /\s*(0x[\da-fA-F]+|(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+|"(?:\\.|[^\\"])*"|[a-zA-Z]\w*|[=!<>]=|=>|\S)/gy;
const ESCAPE = /\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-3][0-7]{2}|.)/g;
const ESCAPES = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\\': '\\', '"': '"' };
const WORDS = new Map<string, Value>(Object.entries({ nil: null, true: true, false: false }));

/** The binary operators, from the weakest to the strongest. `not` stands just above the comparisons. */
const LEVELS = [['or'], ['and'], ['==', '!=', '<', '<=', '>', '>='], ['+', '-'], ['*', '/']];
const COMPARISON_LEVEL = 2;
/** Bounds the depth of the tree, and so of the stack. */
const MAX_TOKENS = 4000;
const MAX_DEPTH = 100;

/** The escapes are Go's. */
function unquote(token: string): string {
  return token.slice(1, -1).replace(ESCAPE, (escape, code: string) => {
    if (code.length === 1)
      return (ESCAPES as Record<string, string>)[code] ?? fail(`${escape} is no escape in text. Write \\${escape}`);
    const number = /^\d/.test(code) ? parseInt(code, 8) : parseInt(code.slice(1), 16);
    return number <= 0x10ffff ? String.fromCodePoint(number) : fail(`${escape} is no character`);
  });
}

class Parser {
  private readonly tokens: string[];
  private at = 0;
  private depth = 0;

  constructor(source: string) {
    this.tokens = [...source.matchAll(TOKEN)].map((match) => match[1]!);
    if (this.tokens.length > MAX_TOKENS) fail(`it has more than ${MAX_TOKENS} words and signs. Split it`);
    if (this.tokens.includes('=>')) fail('lambda expressions (=>) are not supported');
    if (this.tokens.includes('"')) fail('a double quote is not closed');
  }

  expression(): Node {
    if (++this.depth > MAX_DEPTH) fail(`it is nested more than ${MAX_DEPTH} deep`);
    const node = this.operation(0);
    this.depth--;
    return node;
  }

  take(token: string): boolean {
    return this.tokens[this.at] === token && ++this.at > 0;
  }

  end(): void {
    if (this.at < this.tokens.length) this.unexpected('the end');
  }

  private operation(level: number): Node {
    if (level === LEVELS.length) return this.signed();
    if (level === COMPARISON_LEVEL && this.take('not'))
      return { type: 'operation', operator: 'not', items: [this.operation(level)] };
    let node = this.operation(level + 1);
    for (let operator; (operator = LEVELS[level]!.find((token) => this.take(token)));)
      node = { type: 'operation', operator, items: [node, this.operation(level + 1)] };
    return node;
  }

  private signed(): Node {
    if (this.take('-')) return { type: 'operation', operator: '*', items: [literal(-1n), this.primary()] };
    this.take('+');
    return this.primary();
  }

  private primary(): Node {
    if (this.take('(')) return this.before(')', this.expression());
    if (this.take('[')) return { type: 'list', items: this.series(']', () => this.expression()) };
    if (this.take('{')) return this.map();
    const token = this.next(/^("|\.?\d|[a-zA-Z])/, 'a value');
    if (token.startsWith('"')) return literal(unquote(token));
    if (!/^[a-zA-Z]/.test(token)) return literal(numberOf(token));
    if (WORDS.has(token)) return literal(WORDS.get(token)!);
    if (this.take('('))
      return { type: 'call', name: token, args: this.series(')', () => this.argument()), keys: this.keys() };
    if (/^[A-Z]/.test(token)) return { type: 'symbol', name: token };
    const names = [token];
    while (this.take('.')) names.push(this.next(/^[a-z]/, 'the name of a field'));
    return { type: 'path', names, keys: this.keys() };
  }

  private argument(): Call['args'][number] {
    const name = this.tokens[this.at + 1] === '=' ? this.before('=', this.next(/^[a-z]/, 'a name')) : undefined;
    return { name, value: this.expression() };
  }

  private map(): Node {
    const [names, items]: [string[], Node[]] = [[], []];
    for (; !this.take('}'); this.take(',')) {
      names.push(this.before(':', unquote(this.next(/^"/, 'a key in double quotes'))));
      items.push(this.expression());
    }
    return { type: 'map', names, items };
  }

  private keys(): Node[] {
    const keys: Node[] = [];
    while (this.take('[')) keys.push(this.before(']', this.expression()));
    return keys;
  }

  private series<T>(closing: string, item: () => T): T[] {
    if (this.take(closing)) return [];
    const items = [item()];
    while (this.take(',')) items.push(item());
    return this.before(closing, items);
  }

  /** Returns what was just read, which `token` must follow. */
  private before<T>(token: string, result: T): T {
    return this.take(token) ? result : this.unexpected(token);
  }

  private next(pattern: RegExp, wanted: string): string {
    return pattern.test(this.tokens[this.at] ?? '') ? this.tokens[this.at++]! : this.unexpected(wanted);
  }

  private unexpected(wanted: string): never {
    const [last, found = 'the end'] = [this.tokens[this.at - 1], this.tokens[this.at]];
    const hint = found === "'" ? '. Text needs double quotes' : found === '=' ? '. Compare with ==' : '';
    return fail(`expected ${wanted}${last ? ` after ${last}` : ''}, but found ${found}${hint}`);
  }
}

const literal = (value: Value): Node => ({ type: 'literal', value });

function numberOf(token: string): Value {
  if (token.startsWith('0x'))
    return token.length % 2 ? fail(`${token} needs an even number of digits`) : Buffer.from(token.slice(2), 'hex');
  return token.includes('.') ? Number(token) : (parseInteger(token) ?? fail(`${token} does not fit in 64 bits`));
}

export function parseCondition(source: string): Node {
  const parser = new Parser(source);
  const node = parser.expression();
  parser.end();
  return node;
}

export function parseStatement(source: string): Statement {
  const parser = new Parser(source);
  const editor = parser.expression();
  if (editor.type !== 'call' || editor.keys.length > 0) fail('a statement must begin with a call, such as set(...)');
  const where = parser.take('where') ? parser.expression() : undefined;
  parser.end();
  return { editor, where };
}

/** A node and all beneath it. */
export function nodesIn(node: Node): Node[] {
  const args = node.type === 'call' ? node.args.map(({ value }) => value) : [];
  return [node, ...[...args, ...('keys' in node ? node.keys : 'items' in node ? node.items : [])].flatMap(nodesIn)];
}
