import { ExpressionParser } from './expression-parser.js';
import { Block, type Expr, type Field, membersOf, operation, refTo, type Source, uncast } from './tree.js';

/** Bounds the work on one statement, parts of which grow with the product of its tables and its length. */
export const MAX_TABLES = 512;

const JOIN_KIND = /^(natural|inner|cross|left|right|full|outer)$/;
const SELECT_OPTION = /^(all|distinct(row)?|high_priority|straight_join|sql_(\w+_(result|rows)|(no_)?cache))$/;
/** What may follow a table, and is no alias. */
const TABLE_OPTION = /^(use|force|ignore|indexed|not|partition|tablesample|value|default|overriding|output|table)$/;

/** Reads queries, and the clauses that writes share with them. */
export abstract class QueryParser extends ExpressionParser {
  protected query(block: Block): Block {
    const parts = [this.queryPart(new Block())];
    while (this.takeAll(/^(union|except|intersect)$/)) {
      this.takeAll(/^(all|distinct)$/);
      parts.push(this.queryPart(new Block()));
    }
    if (parts.length === 1) return Object.assign(parts[0]!, { ctes: block.ctes, isRecursive: block.isRecursive });
    return Object.assign(block, { verb: 'compound', parts });
  }

  private queryPart(block: Block): Block {
    if (this.take('select')) return this.select(block);
    if (this.takeAll(/^values?$/)) {
      block.verb = 'values';
      block.rows = this.list(() => membersOf(this.operators(Infinity)));
    } else if (this.take('table')) {
      block.verb = 'select';
      block.fields = [{ name: '*', expr: refTo('*') }];
      this.sources(block);
    } else {
      block.verb = 'compound';
      if (this.peek() === '(') block.parts.push(this.bracketed(() => this.statement())!);
      else this.isWhole = false;
    }
    return block;
  }

  private select(block: Block): Block {
    block.verb = 'select';
    this.takeAll(SELECT_OPTION);
    if (this.take('on')) block.others.push(...(this.bracketed(() => this.items()) ?? []));
    if (/^[(?]$/.test(this.peek(1)) && this.take('top'))
      block.limit = this.bracketed(() => this.expression()) ?? this.value();
    if (this.peek() !== 'from') block.fields = this.fields();
    this.clauses(block, /^(union|except|intersect|order|limit|offset|fetch|returning|on)$/);
    return block;
  }

  /** Reads clauses in any order, up to the end of the statement or to a word that `until` matches. */
  protected clauses(block: Block, until?: RegExp): void {
    while (!this.isAtEnd() && !until?.test(this.peek())) {
      if (this.take('from') || this.take('using') || this.take('join')) this.sources(block);
      else if (this.take('where')) block.where = this.where();
      else if (this.take('set')) this.assignments(block);
      else if (this.take('returning')) block.fields = this.fields();
      else if (this.isAtOutput()) block.fields = this.output();
      else if (this.take('order', 'by')) this.order(block);
      else if (this.take('limit')) this.limit(block);
      else if (this.take('offset')) block.offset = this.expression();
      else if (this.take('fetch')) this.fetch(block);
      else if (this.take('for') || this.take('lock', 'in')) this.lock(block);
      else if (this.peek() === 'select') block.others.push(this.subquery());
      else if (this.isAtBoundary()) this.skip();
      else block.others.push(this.expression());
    }
  }

  private where(): Expr {
    if (!this.take('current', 'of')) return this.expression();
    // A cursor is a query of which nothing is known.
    this.name();
    return { type: 'query', query: new Block() };
  }

  private fields(): Field[] {
    return this.list(() => {
      const expr = this.expression(true);
      const column = uncast(expr);
      return { name: this.alias() ?? (column.type === 'ref' ? column.name : undefined), expr };
    });
  }

  /** Its columns are those of the written table, under the names `inserted` and `deleted`. */
  private output(): Field[] {
    this.skip();
    return this.fields().map(({ name, expr }) => ({ name, expr: expr.type === 'ref' ? refTo(expr.name) : expr }));
  }

  protected assignments({ sets }: Block): void {
    const column = () => refTo(...(this.path() as [string, string?]));
    this.list(() => {
      const columns = this.bracketed(() => this.list(column)) ?? [column()];
      const element = this.peek() === '[' ? [columns[0]!, this.operators(Infinity)] : undefined;
      if (!this.take('=') && !this.take(':', '=')) this.isWhole = false;
      let value = this.expression();
      // At the end of `SET n = n?`, the mask is of a number and not of a comment.
      if (this.peek() === '?' && value.type === 'ref') value = operation('*', [value, this.value()]);
      if (element) value = operation('[]', [...element, value]);
      const values = columns.length === 1 ? [value] : membersOf(value);
      // One subquery may give all the columns. It is read once.
      const valueAt = (at: number) => (at === 0 ? operation('unknown', [value]) : refTo('*'));
      columns.forEach((column, at) =>
        sets.push({ column, value: values.length === columns.length ? values[at]! : valueAt(at) }),
      );
    });
  }

  private order(block: Block): void {
    const first = this.expression();
    if (this.take('desc') && first.type === 'ref') block.descending = first;
    block.others.push(first);
  }

  private limit(block: Block): void {
    block.limit = this.take('all') ? undefined : this.expression();
    if (!this.take(',')) return;
    block.offset = block.limit;
    block.limit = this.expression();
  }

  private fetch(block: Block): void {
    this.takeAll(/^(first|next)$/);
    const isOne = /^rows?$/.test(this.peek());
    block.limit = isOne ? { type: 'value', slot: this.slots.push({ literal: '1' }) - 1 } : this.expression();
  }

  private lock(block: Block): void {
    const strength = this.takeAll(/^(no|key|update|share|mode)$/);
    const of = this.take('of') ? this.list(() => this.path()[0]) : [];
    const waits = !this.take('nowait') && !this.take('skip', 'locked');
    if (strength) block.locks.push({ shared: strength.includes('share'), waits, of });
  }

  /** Adds a list of sources and their joins to the block. */
  protected sources(block: Block): void {
    this.list(() => this.joined(block));
  }

  private joined(block: Block): void {
    const { from, joins } = block;
    const start = from.length;
    this.source(block);
    for (;;) {
      const kind = this.takeAll(JOIN_KIND);
      if (!this.takeAll(/^(straight_)?join$/)) return;
      const middle = from.length;
      this.source(block);
      const narrows = from.slice(/left|full/.test(kind) ? middle : start, /right|full/.test(kind) ? middle : undefined);
      const sides = from.slice(start);
      const same = (name: string) =>
        operation(
          '=',
          [middle - 1, middle].map((at) => refTo(name, from[at]?.alias)),
        );
      if (this.peek(1) === '(' && this.take('using'))
        joins.push({ on: operation('AND', this.names().map(same)), sides, narrows });
      // There are two in `a JOIN b JOIN c ON x ON y`.
      while (!this.isAtConflict() && this.take('on')) joins.push({ on: this.expression(), sides, narrows });
    }
  }

  protected isAtConflict(): boolean {
    return this.peek() === 'on' && /^(conflict|duplicate)$/.test(this.peek(1));
  }

  protected source(block: Block): void {
    if (block.from.length > MAX_TABLES) throw new RangeError('too many tables');
    this.takeAll(/^(lateral|only)$/);
    if (this.peek() === '(' && !this.isAtQuery(1)) {
      this.bracketed(() => this.sources(block));
      this.alias();
      return;
    }
    let expr = this.take('rows', 'from') ? this.call('rows') : this.bracketed(() => this.subquery());
    let table = expr ? undefined : this.table();
    if (table && this.peek() === '(') [expr, table] = [this.call(table.name), undefined];
    this.take('with', 'ordinality');
    this.options();
    const alias = this.alias() ?? table?.name ?? (expr?.op && expr.name);
    block.from.push({ table: table?.name === 'dual' ? undefined : table, expr, alias, names: this.names() });
    this.options();
    if (this.peek(1) === '(' && this.take('with')) this.tableHints(block, alias);
    while (!this.isAtBoundary()) this.skip();
  }

  /** SQL Server asks for locks in this way, and has no FOR UPDATE. */
  private tableHints({ locks }: Block, alias: string | undefined): void {
    const hints = this.names();
    const has = (pattern: RegExp) => hints.some((hint) => pattern.test(hint));
    const isExclusive = has(/^(updlock|xlock|tablockx)$/);
    if (isExclusive || has(/^(holdlock|serializable|repeatableread)$/))
      locks.push({ shared: !isExclusive, waits: !has(/^(readpast|nowait)$/), of: alias ? [alias] : [] });
  }

  /** Skips index hints and the like. */
  protected options(): void {
    while (/^(use|force|ignore|partition)$/.test(this.peek())) {
      while (!this.isAtEnd() && this.peek() !== '(') this.skip();
      if (this.peek() === '(') this.skip();
    }
    if (this.take('indexed', 'by')) this.name();
  }

  protected table(): NonNullable<Source['table']> {
    // MySQL allows `DELETE t.* FROM t`.
    const [name = '', schema] = this.path().filter((part) => part !== '*');
    this.take('*');
    return { schema, name };
  }

  protected alias(): string | undefined {
    if (!this.take('as')) {
      const isThere = this.isAtName() && !this.isAtBoundary() && !TABLE_OPTION.test(this.peek());
      return isThere ? this.name() : undefined;
    }
    // MySQL and SQLite take a string for a name.
    return this.take('?') || this.peek() === '(' ? undefined : this.name();
  }

  /** The list of names in the brackets that open here, if any. Each may be followed by a type. */
  protected names(): string[] {
    const name = () => {
      const [text] = this.path();
      while (!this.isAtEnd() && this.peek() !== ',') this.skip();
      return text;
    };
    return this.bracketed(() => (this.isAtEnd() ? [] : this.list(name))) ?? [];
  }
}
