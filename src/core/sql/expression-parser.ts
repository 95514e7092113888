import type { Expr, Query } from './tree.js';

const TOKEN = /"[^"]*"|\S+/g;
/** Keywords that may also name a table, a column or a function. */
const UNRESERVED = new Set('between by delete exists filter insert over partition set update values'.split(' '));
const FUNCTIONS = new Set('all any left right current_date current_time current_timestamp localtimestamp'.split(' '));

/** How tightly each operator binds, as in PostgreSQL. */
const [OR, AND, NOT, EQUAL, IS, COMPARE, BETWEEN, LIKE, IN, ADD, MULTIPLY, SIGN] = [
  1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
];
const LEVELS = new Map<string | undefined, number>([
  ['or', OR],
  ['and', AND],
  ['is', IS],
  ['between', BETWEEN],
  ['like', LIKE],
  ['in', IN],
  ...['=', '!=', '<>'].map((sign) => [sign, EQUAL] as const),
  ...['<', '<=', '>', '>='].map((sign) => [sign, COMPARE] as const),
  ...['+', '-', '||'].map((sign) => [sign, ADD] as const),
  ...['*', '/', '%'].map((sign) => [sign, MULTIPLY] as const),
]);

/** Reads the expressions of a statement in canonical form. It throws at what it does not know. */
export abstract class ExpressionParser {
  private readonly tokens: string[];
  private at = 0;

  constructor(sql: string) {
    this.tokens = sql.match(TOKEN) ?? [];
  }

  protected abstract query(first?: Query): Query;

  protected peek(ahead = 0): string | undefined {
    return this.tokens.at(this.at + ahead);
  }

  protected take(token: string): boolean {
    const isThere = this.peek() === token;
    if (isThere) this.at++;
    return isThere;
  }

  protected expect(token: string | undefined): void {
    if (this.peek() !== token) throw new SyntaxError(`${token ?? 'the end'} was expected, not ${this.peek()}`);
    this.at++;
  }

  protected isAtQuery(ahead = 0): boolean {
    const token = this.peek(ahead);
    return token === 'select' || token === 'with' || (token === 'values' && this.peek(ahead + 1) === '(');
  }

  protected name(): string {
    const token = this.tokens[this.at++] ?? '';
    if (token.startsWith('"')) return token.slice(1, -1);
    if (UNRESERVED.has(token)) return token;
    throw new SyntaxError(`a name was expected, not ${token}`);
  }

  protected list<Item>(item: () => Item): Item[] {
    const items = [item()];
    while (this.take(',')) items.push(item());
    return items;
  }

  protected bracketed<Inner>(inner: () => Inner): Inner {
    this.expect('(');
    const result = inner();
    this.expect(')');
    return result;
  }

  /** What may stand between brackets and commas: an expression or a query. */
  protected items(): Expr[] {
    return this.list(() => {
      const item = this.isAtQuery() ? this.query() : this.expression();
      return this.peek() === 'union' && isQuery(item) ? this.query(item) : item;
    });
  }

  /** Goes on for as long as the operators bind more tightly than `outer`. */
  protected expression(outer = 0): Expr {
    let left = this.prefixed();
    for (;;) {
      const isNegated = this.peek() === 'not' && /^(between|like|in)$/.test(this.peek(1) ?? '');
      const token = this.peek(Number(isNegated))!;
      const level = LEVELS.get(token) ?? 0;
      if (level <= outer) return left;
      this.at += isNegated ? 2 : 1;
      left = this.infix(left, (isNegated ? 'NOT ' : '') + (token === '<>' ? '!=' : token.toUpperCase()), level);
    }
  }

  private infix(left: Expr, op: string, level: number): Expr {
    if (level === IS) {
      const not = this.take('not') ? 'NOT ' : '';
      const what = ['null', 'true', 'false'].find((word) => this.take(word));
      if (!what) throw new SyntaxError('IS needs NULL, TRUE or FALSE');
      return { type: 'unary', op: `IS ${not}${what.toUpperCase()}`, operand: left };
    }
    const right = this.expression(level);
    if (level !== BETWEEN) return { type: 'binary', op, left, right };
    this.expect('and');
    return { type: 'ternary', op, value: left, lo: right, hi: this.expression(level) };
  }

  private prefixed(): Expr {
    if (this.take('not')) return { type: 'unary', op: 'NOT', operand: this.expression(NOT) };
    const sign = this.peek();
    if (this.take('-') || this.take('+')) return { type: 'unary', op: sign!, operand: this.expression(SIGN) };
    let expr = this.primary();
    while (this.take('[')) {
      expr = { type: 'other', parts: [expr, this.expression()] };
      this.expect(']');
    }
    return expr;
  }

  private primary(): Expr {
    const token = this.peek() ?? '';
    if (token.startsWith('"') || UNRESERVED.has(token)) return this.named();
    if (token === '(') {
      const items = this.bracketed(() => this.items());
      return items.length === 1 ? items[0]! : { type: 'list', expressions: items };
    }
    this.at++;
    if (token.startsWith('$') && token.length > 1) return { type: 'parameter', slot: Number(token.slice(1)) - 1 };
    if (FUNCTIONS.has(token) && this.peek() === '(') return this.call(token);
    if (/^(current_|localtime)/.test(token)) return { type: 'keyword' };
    switch (token) {
      case '*':
        return { type: 'ref', table: undefined, name: '*' };
      case 'null':
        return { type: 'null' };
      case 'true':
      case 'false':
      case 'default':
        return { type: 'other', parts: [] };
      case 'case':
        return this.cases();
      case 'cast':
        return this.bracketed(() => this.cast());
      case 'array':
        return this.peek() === '(' ? { type: 'other', parts: this.bracketed(() => this.items()) } : this.array();
      default:
        throw new SyntaxError(`an expression was expected, not ${token}`);
    }
  }

  /** A column or a function, with whatever qualifies it. */
  private named(): Expr {
    let table: string | undefined;
    let name = this.name();
    while (this.take('.')) {
      table = name;
      name = this.take('*') ? '*' : this.name();
    }
    return this.peek() === '(' ? this.call(name) : { type: 'ref', table, name };
  }

  protected call(name: string): Expr {
    this.expect('(');
    if (!this.take('distinct') && this.peek(1) !== '(') this.take('all');
    const args = this.peek() === ')' ? [] : this.items();
    if (this.take('from')) {
      // The first word of EXTRACT(year FROM x) is no column.
      const parts = [...(name === 'extract' ? [] : args), this.expression()];
      this.expect(')');
      return { type: 'other', parts };
    }
    this.expect(')');
    const clauses: Expr[] = [];
    if (this.take('filter')) clauses.push(this.bracketed(() => (this.expect('where'), this.expression())));
    if (this.take('over'))
      clauses.push(...this.bracketed(() => (this.take('partition') ? (this.expect('by'), this.items()) : [])));
    return { type: 'call', name, args, clauses };
  }

  private cases(): Expr {
    const parts = this.peek() === 'when' ? [] : [this.expression()];
    while (this.take('when') || this.take('then') || this.take('else')) parts.push(this.expression());
    this.expect('end');
    return { type: 'other', parts };
  }

  private cast(): Expr {
    const operand = this.expression();
    this.expect('as');
    for (let depth = 0; this.peek() !== undefined && (depth > 0 || this.peek() !== ')'); this.at++)
      depth += Number(this.peek() === '(') - Number(this.peek() === ')');
    return { type: 'cast', operand };
  }

  private array(): Expr {
    this.expect('[');
    const expressions = this.peek() === ']' ? [] : this.peek() === '[' ? this.list(() => this.array()) : this.items();
    this.expect(']');
    return { type: 'array', expressions };
  }
}

export const isQuery = (expr: { type: string }): expr is Query =>
  expr.type === 'select' || expr.type === 'union' || expr.type === 'with' || expr.type === 'values';
