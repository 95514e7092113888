import { MAX_LIST } from './condition.js';
import type { Syntax } from './parser.js';
import { MAX_TABLES } from './query-parser.js';
import { cellsOf, derived, NO_RELATION, type Relation, Scope, stacked, tableRelation } from './scope.js';
import { carryEqualities, type Link, narrow, ownerOf, ownersOf, project, type Target, targetFor } from './targets.js';
import {
  Block,
  type Expr,
  type Field,
  nodesIn,
  operation,
  refsIn,
  refTo,
  slotOf,
  type Source,
  uncast,
} from './tree.js';

export { MAX_LIST };

export interface Assignment {
  readonly column: string;
  /** `sent`: worked out by the application. `computed`: from what the database holds. `generated`: such as now(). */
  readonly source: 'sent' | 'computed' | 'generated';
  readonly slot: number | undefined;
  readonly isNull: boolean;
  /** Set for arithmetic on the column's own value, as in `n = n - $1`. */
  readonly step: { readonly op: string; readonly slot: number | undefined } | undefined;
}

export interface Conflict {
  /** The conflict target. Empty if the statement names none. */
  readonly columns: string[];
  /** Empty for DO NOTHING. */
  readonly assignments: Assignment[];
  readonly isConditional: boolean;
}

export interface Write {
  readonly verb: 'insert' | 'update' | 'delete';
  readonly target: Target;
  /** One for each inserted row, and one for an UPDATE. `[[]]` for a DELETE, and where the columns are unknown. */
  readonly rows: Assignment[][];
  readonly onConflict?: Conflict | undefined;
}

/** What a statement does to rows, whatever its values. */
export interface Plan {
  /** Every table that is read, in joins, subqueries and CTEs too, but not the entry of one that is written. */
  readonly reads: Target[];
  readonly writes: Write[];
  readonly calls: { name: string; slots: number[] }[];
}

const STEPS_PER_TOKEN = 32;

/** Throws a RangeError for a statement that is too large. */
export const planOf = ({ tree, tokens }: Syntax): Plan =>
  new Planner().plan(tree, new Scope(undefined, { steps: STEPS_PER_TOKEN * tokens.length }));

class Planner {
  private readonly targets: Target[] = [];
  private readonly written = new Set<Target>();
  private readonly writes: Write[] = [];
  private readonly calls: Plan['calls'] = [];
  private readonly links: Link[] = [];

  plan(statement: Block, scope: Scope): Plan {
    for (const { name, expr } of this.run(statement, scope).fields) {
      const column = uncast(expr);
      if (name && column.type === 'ref' && column.name !== '*') ownerOf(column)?.outputs.set(column.name, name);
    }
    carryEqualities(this.links);
    return {
      reads: this.targets.filter((target) => !this.written.has(target)),
      writes: this.writes,
      calls: this.calls,
    };
  }

  /** Notes what a block reads and writes, and returns its result. */
  private run(block: Block, outer: Scope): Relation {
    const { verb, where } = block;
    const scope = new Scope(outer);
    for (const { alias } of block.isRecursive ? block.ctes : []) scope.ctes.set(alias, NO_RELATION);
    for (const source of block.ctes) scope.ctes.set(source.alias, this.derive(source, scope));
    const parts = verb === 'merge' ? [] : block.parts.map((part) => this.run(part, scope));
    // Each branch of a MERGE has its own entry for the written table.
    const sources = block.from.slice(verb === 'merge' ? 1 : 0).map((source) => this.open(source, block, scope));
    const ownOf = (some: readonly Source[]) =>
      sources.flatMap(({ source, target }) => (target && some.includes(source) ? target : []));
    const own = ownOf(block.from);
    const inputs: readonly Relation[] = verb === 'compound' ? parts : sources;
    const tables = [...new Set(inputs.flatMap((input) => input.tables))];

    if (verb !== 'merge') this.narrow(own, where, scope);
    // An outer join is an inner one if the WHERE asks for a value in its optional side.
    const required = own.filter(({ equalities }) => equalities.length > 0);
    for (const { on, sides, narrows } of block.joins) {
      const isInner = ownOf(narrows).some((target) => required.includes(target));
      this.narrow(ownOf(isInner ? sides : narrows), on, scope);
    }
    if (verb === 'merge') this.merge(block, scope);
    else if (verb === 'insert') this.insert(block, own[0]!, parts[0]!, scope);
    else if (verb === 'update' || verb === 'delete') this.change(block, ownOf(block.written), scope);
    // In `UPDATE t ... FROM u`, even a source that no condition mentions decides whether there are any rows.
    if (block.written.length > 0 && tables.length > 1 && block.joins.length === 0)
      for (const target of own) target.dependsOnOthers = true;

    const fields = this.fields(block, parts, scope);
    if (verb !== 'compound') project(own, tables, fields);
    for (const other of block.others) this.bind(other, scope);
    this.pick(block, own.length > 0 ? own : tables, fields, scope);
    for (const { of, shared, waits } of block.locks) {
      scope.spend(tables.length);
      // A lock reaches into a subquery in FROM, but not into a CTE.
      const locked = sources.filter(
        ({ source, target }) => (target ?? source.expr) && (of.length === 0 || of.includes(source.alias!)),
      );
      for (const target of [...parts, ...locked].flatMap((relation) => relation.tables))
        if (!target.lock || target.lock.shared) target.lock = { shared, waits };
    }
    return { fields, tables, isFiltered: where !== undefined || inputs.some(({ isFiltered }) => isFiltered) };
  }

  /** Adds a source to the scope. Only a real table has a target. */
  private open(source: Source, { written }: Block, scope: Scope): Relation & { source: Source; target?: Target } {
    const { table, alias, names } = source;
    const cte = table && !table.schema && !written.includes(source) ? scope.cte(table.name) : undefined;
    const target = table && !cte ? this.target(source) : undefined;
    const relation = target ? tableRelation(target) : cte ? derived(cte, names) : this.derive(source, scope);
    scope.add(alias, relation);
    return { ...relation, source, target };
  }

  private target({ table, alias }: Source): Target {
    if (this.targets.length > MAX_TABLES) throw new RangeError('too many tables');
    const target = targetFor(table?.schema, table?.name ?? '', alias ?? '');
    this.targets.push(target);
    return target;
  }

  /** A subquery or a function as a source. A function's one column has the name of the source. */
  private derive({ expr, alias, names }: Source, scope: Scope): Relation {
    if (expr?.type === 'query') return derived(this.run(expr.query, scope), names);
    if (expr) this.bind(expr, scope);
    return derived(NO_RELATION, names.length > 0 || !expr ? names : [alias ?? '']);
  }

  /** Resolves the names in an expression, and notes its subqueries and calls. */
  private bind(expr: Expr, scope: Scope): Expr {
    scope.spend(1);
    if (expr.type === 'value') return expr;
    if (expr.type === 'ref') return scope.resolve(expr);
    if (expr.type === 'query') return { ...expr, result: this.run(expr.query, scope).fields };
    const [first] = expr.args;
    if (expr.name === 'values' && first?.type === 'ref') return scope.resolve(refTo(first.name, 'excluded'));
    const known = this.targets.length;
    const bound = operation(
      expr.op,
      expr.args.map((arg) => this.bind(arg, scope)),
      expr.name,
    );
    if (expr.op === 'EXISTS') for (const target of this.targets.slice(known)) target.aggregate = { name: 'exists' };
    if (expr.op === 'call')
      this.calls.push({
        name: expr.name,
        slots: nodesIn(bound).flatMap((node) => (node.type === 'value' ? node.slot : [])),
      });
    return bound;
  }

  private narrow(targets: readonly Target[], clause: Expr | undefined, scope: Scope): void {
    if (clause) this.links.push(...narrow(targets, this.bind(clause, scope)));
  }

  private fields(block: Block, parts: readonly Relation[], scope: Scope): readonly Field[] {
    if (block.verb === 'compound') return stacked(parts.map(({ fields }) => fields));
    // Further rows of VALUES matter only for their subqueries.
    const rows = block.rows.filter((row, at) => at <= MAX_LIST || row.some(({ type }) => type !== 'value'));
    const cell = (expr: Expr, at: number) => ({ name: `column${at + 1}`, expr: this.bind(expr, scope) });
    if (block.verb === 'values') return stacked(rows.map((row) => row.map(cell)));
    return block.fields.flatMap(({ name, expr }) =>
      expr.type === 'ref' && expr.name === '*' ? scope.expand(expr) : { name, expr: this.bind(expr, scope) },
    );
  }

  /** Notes which of their rows LIMIT and ORDER BY pick. */
  private pick({ limit, descending }: Block, targets: readonly Target[], fields: readonly Field[], scope: Scope): void {
    const slot = limit && slotOf(this.bind(limit, scope));
    for (const target of targets) target.limit ??= slot;
    if (!descending) return;
    const selected = descending.table === undefined ? fields.find(({ name }) => name === descending.name) : undefined;
    const column = selected?.expr ?? scope.resolve(descending);
    const owner = ownerOf(column);
    if (column.type === 'ref' && owner && targets.includes(owner)) owner.descending ??= column.name;
  }

  private write(write: Write): void {
    this.written.add(write.target);
    this.writes.push(write);
  }

  /** An UPDATE writes those of its tables whose columns it sets. An unqualified column is taken for the first one's. */
  private change({ verb, sets }: Block, targets: readonly Target[], scope: Scope): void {
    const assigned = new Map<Target | undefined, Assignment[]>(targets.map((target) => [target, []]));
    for (const { column, value } of sets) {
      const named = targets.find(({ alias }) => alias === column.table);
      const target = named ?? targets[0];
      // PostgreSQL's `SET address.city = ?` changes a part of the column `address`.
      const part = named ? undefined : column.table;
      const bound = this.bind(part ? operation('[]', [refTo(part), value]) : value, scope);
      assigned.get(target)?.push(assignment(part ?? column.name, bound, target));
    }
    for (const target of targets) {
      const row = assigned.get(target)!;
      if (verb === 'delete' || row.length > 0) this.write({ verb: verb as Write['verb'], target, rows: [row] });
    }
  }

  private insert({ names, conflict, parts }: Block, target: Target, source: Relation, scope: Scope): void {
    const isAligned = source.fields.length === names.length && source.fields.every(({ name }) => name !== '*');
    // Where the values cannot be matched with the columns, all that is known is whether they come from a table.
    const unmatched = parts[0]!.verb === 'values' ? operation('unknown') : refTo('');
    const cells = names.map((_, at) => (isAligned ? cellsOf(source.fields[at]!.expr) : [unmatched]));
    const count = Math.min(Math.max(1, ...cells.map(({ length }) => length)), MAX_LIST);
    const rowAt = (row: number) => names.map((name, at) => ({ name, expr: cells[at]![row] ?? cells[at]![0]! }));
    const rows = Array.from({ length: count }, (_, row) => rowAt(row).map(({ name, expr }) => assignment(name, expr)));
    target.dependsOnOthers ||= source.tables.length > 0 || source.isFiltered === true;

    let onConflict: Conflict | undefined;
    if (conflict) {
      const { key, alias, action } = conflict;
      const inserted = { fields: rowAt(0), tables: [] };
      const inner = new Scope(new Scope(scope).add(alias, inserted).add('excluded', inserted));
      onConflict =
        action === 'replace'
          ? { columns: [], assignments: rows[0]!, isConditional: false }
          : this.conflict(
              key.flatMap((part) => refsIn(part)[0]?.name ?? []),
              action,
              target,
              inner,
            );
    }
    this.write({ verb: 'insert', target, rows, onConflict });
  }

  private conflict(columns: string[], { sets, where }: Block, target: Target, outer: Scope): Conflict {
    const scope = outer.add(target.alias, tableRelation(target));
    const assignments = sets.map(({ column, value }) => assignment(column.name, this.bind(value, scope), target));
    if (where) this.bind(where, scope);
    return { columns, assignments, isConditional: where !== undefined };
  }

  /** The first INSERT and the first UPDATE of a MERGE are one upsert. Any other branch is a write of its own. */
  private merge({ written, where, parts }: Block, outer: Scope): void {
    const insert = parts.find(({ verb }) => verb === 'insert');
    const update = insert && parts.find(({ verb, isUnmatched }) => verb === 'update' && !isUnmatched);
    for (const branch of parts) {
      if (branch === update || branch.verb === 'other') continue;
      const target = this.target(written[0]!);
      const scope = new Scope(outer).add(target.alias, tableRelation(target));
      target.dependsOnOthers = branch.isUnmatched;
      this.narrow(branch.isUnmatched ? [] : [target], where, scope);
      const columns = [...new Set(target.tested)];
      this.narrow([target], branch.where, scope);
      if (branch.verb !== 'insert') this.change(branch, [target], scope);
      else {
        this.insert(branch, target, this.run(branch.parts[0]!, outer), scope);
        const onConflict = this.conflict(
          columns,
          (branch === insert && update) || new Block(),
          target,
          new Scope(outer),
        );
        this.writes.push({ ...this.writes.pop()!, onConflict });
      }
    }
  }
}

function assignment(column: string, value: Expr, target?: Target): Assignment {
  const nodes = nodesIn(value);
  const isNull = uncast(value).op === 'null';
  const isComputed = nodes.some(({ type }) => type === 'ref' || type === 'query');
  const hasValue = nodes.some(({ type, op }) => type === 'value' || op === 'unknown');
  const isSent = isNull || (hasValue && !nodes.some(({ op }) => op === 'now'));
  const isOwn = (expr: Expr) => refsIn(expr).some((ref) => ref.name === column && ownersOf(ref).includes(target!));
  const sum = isComputed ? nodes.findLast((node) => /^[-+*/]$/.test(node.op ?? '') && isOwn(node)) : undefined;
  const step = sum?.op ? { op: sum.op, slot: slotOf(sum.args[isOwn(sum.args[0]!) ? 1 : 0]!) } : undefined;
  return { column, source: isComputed ? 'computed' : isSent ? 'sent' : 'generated', slot: slotOf(value), isNull, step };
}
