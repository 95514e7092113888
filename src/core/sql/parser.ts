import { ExpressionParser } from './expression-parser.js';
import type { Expr, Query, Source, Statement, Table } from './tree.js';

/** Takes a statement in canonical form. Throws for one that it does not know. */
export const parseCanonical = (sql: string): Statement => new Parser(sql).whole();

const JOIN_WORDS = ['inner', 'cross', 'left', 'right', 'full'];

class Parser extends ExpressionParser {
  whole(): Statement {
    const statement = this.statement();
    this.expect(undefined);
    return statement;
  }

  private statement(): Statement {
    if (this.take('update')) return this.update();
    if (this.take('delete')) return this.delete();
    return this.take('insert') ? this.insert() : this.query();
  }

  /** `first` is its first part, where that has been read already. */
  protected query(first?: Query): Query {
    const left = first ?? this.queryPart();
    if (!this.take('union')) return left;
    this.take('all');
    return { type: 'union', left, right: this.query() };
  }

  private queryPart(): Query {
    if (this.take('select')) return this.select();
    if (this.take('values')) return { type: 'values', rows: this.list(() => this.bracketed(() => this.items())) };
    if (!this.take('with')) return this.bracketed(() => this.query());
    const bind = this.list(() => {
      const name = this.name();
      this.expect('as');
      return { name, statement: this.bracketed(() => this.statement()) };
    });
    return { type: 'with', bind, in: this.statement() };
  }

  private select(): Query {
    if (this.take('distinct') && this.take('on')) this.bracketed(() => this.items());
    else if (this.peek(1) !== '(') this.take('all');
    const columns = this.peek() === 'from' ? [] : this.columns();
    const from = this.take('from') ? this.list(() => this.joined()).flat() : [];
    const where = this.where();
    if (this.take('group')) {
      this.expect('by');
      this.items();
      if (this.take('having')) this.expression();
    }
    return { type: 'select', columns, from, where };
  }

  private update(): Statement {
    const table = this.table();
    this.expect('set');
    const sets = this.list(() => {
      const columns = this.peek() === '(' ? this.names() : undefined;
      const column = columns ? '' : this.name();
      this.expect('=');
      if (!columns) return [{ column, value: this.expression() }];
      const values = this.bracketed(() => this.items());
      if (values.length !== columns.length) throw new SyntaxError('there are not as many values as columns');
      return values.map((value, at) => ({ column: columns[at]!, value }));
    });
    if (this.take('from')) this.source();
    return { type: 'update', table, sets: sets.flat(), where: this.where(), returning: this.returning() };
  }

  private delete(): Statement {
    this.expect('from');
    const statement = { type: 'delete', table: this.table(), where: this.where() } as const;
    this.returning();
    return statement;
  }

  private insert(): Statement {
    this.expect('into');
    const table = this.table();
    const columns = this.peek() === '(' && !this.isAtQuery(1) ? this.names() : undefined;
    const source = this.query();
    this.returning();
    return { type: 'insert', table, columns, source };
  }

  private joined(): Source[] {
    const isBracketed = this.peek() === '(' && !this.isAtQuery(1) && !(this.peek(1) === '(' && this.isAtQuery(2));
    const sources = isBracketed ? this.bracketed(() => this.joined()) : [this.source()];
    while (JOIN_WORDS.some((word) => this.take(word)) || this.peek() === 'join') {
      this.take('outer');
      this.expect('join');
      const source = this.source();
      if (this.take('on')) source.on = this.expression();
      else if (this.take('using')) this.names();
      sources.push(source);
    }
    return sources;
  }

  private source(): Source {
    this.take('lateral');
    const query = this.peek() === '(' ? this.bracketed(() => this.query()) : undefined;
    let table = query ? undefined : this.table();
    if (table && table.alias === undefined && this.peek() === '(') {
      this.call(table.name);
      table = undefined;
      if (this.take('with')) this.expect('"ordinality"');
    }
    if (!table) this.alias();
    if (this.peek() === '(') this.names();
    return { table, query, on: undefined };
  }

  private table(): Table {
    const first = this.name();
    const second = this.take('.') ? this.name() : undefined;
    return { schema: second === undefined ? undefined : first, name: second ?? first, alias: this.alias() };
  }

  private alias(): string | undefined {
    return this.take('as') || this.peek()?.startsWith('"') ? this.name() : undefined;
  }

  private names(): string[] {
    return this.bracketed(() => this.list(() => this.name()));
  }

  private columns(): Expr[] {
    return this.list(() => {
      const column = this.expression();
      this.alias();
      return column;
    });
  }

  private where(): Expr | undefined {
    return this.take('where') ? this.expression() : undefined;
  }

  private returning(): Expr[] {
    return this.take('returning') ? this.columns() : [];
  }
}
