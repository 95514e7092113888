// A request's SQL commands with their values, and the rows that each names.
import { asText } from '../../../otlp/values.js';
import { binder, parseCollection } from '../../../sql/parameters.js';
import { MAX_LIST } from '../../../sql/plan.js';
import { type Command, parseSql } from '../../../sql/statements.js';
import type { Equality, Target } from '../../../sql/targets.js';
import type { Engine } from '../../../sql/tokens.js';
import type { Statement } from '../../evidence/statement.js';
import type { ColumnValue, RowKey } from '../operations.js';
import type { Recorder } from '../recorder.js';
import { type Subject, subjectOf } from '../rows.js';

/** The value or the digest of one of a command's slots. Undefined where the span does not have it. */
export type ValueAt = (slot: number | undefined) => string | undefined;

/** What a statement reads of one table. */
export interface TableRead {
  readonly target: Target;
  readonly table: string;
  /** One for each row that it names. A single empty key where no values name the rows, as in a join. */
  readonly rows: readonly { readonly key: RowKey; readonly subject: Subject }[];
}

interface BoundCommand {
  readonly command: Command;
  readonly shape: string;
  readonly valueAt: ValueAt;
  readonly digestAt: ValueAt;
  readonly reads: readonly TableRead[];
}

/** A command as it ran. A statement may hold several. */
export interface Step extends BoundCommand {
  readonly statement: Statement;
}

interface BoundStatement {
  readonly outcome: 'skipped' | 'shown' | 'hidden';
  readonly commands: readonly BoundCommand[];
  /** It writes nothing, locks nothing and changes no schema. */
  readonly isPlainRead: boolean;
  /** How many of the rows that it reads are named by values that the span shows. */
  readonly namedRows: number;
}

export type RowStep = Step & { readonly command: { kind: 'rows' } };

export const isOnRows = (step: Step): step is RowStep => step.command.kind === 'rows';

const unknown: ValueAt = () => undefined;

/** Even a statement that is not understood can fail its transaction, or end in a deadlock. */
const NOT_UNDERSTOOD: BoundStatement = {
  outcome: 'skipped',
  commands: [{ command: { kind: 'other' }, shape: '', valueAt: unknown, digestAt: unknown, reads: [] }],
  isPlainRead: false,
  namedRows: 0,
};

export const boundOf = (statement: Statement): BoundStatement =>
  (statement.sent.derived ??= bind(statement)) as BoundStatement;

export function stepsOf(statements: readonly Statement[], recorder: Recorder): Step[] {
  const steps: Step[] = [];
  for (const statement of statements) {
    const { outcome, commands } = boundOf(statement);
    recorder.observed.count(statement, outcome);
    for (const { command, shape, valueAt, digestAt, reads } of commands)
      steps.push({ statement, command, shape, valueAt, digestAt, reads });
  }
  return steps;
}

/** The result outlives the trace, so no closure here may hold the statement, which leads to all its spans. */
function bind({ text, engine, database, sent }: Statement): BoundStatement {
  const parsed = parseSql(text, engine as Engine);
  if (!parsed) return NOT_UNDERSTOOD;
  const { firstUnwritten, shape, turns } = parsed;
  const valueOf = binder(sent.parameters, turns);
  const digests = sent.digests?.();
  const digestOf = digests && binder(() => digests.parameters, turns);
  const commands = parsed.commands.map((command) => {
    const onRows = command.kind === 'rows' ? command : undefined;
    const valueAt: ValueAt = (slot) => valueOf(onRows?.slots[slot ?? -1]);
    const digestAt: ValueAt = (slot) => {
      const bound = onRows?.slots[slot ?? -1];
      return bound?.literal === undefined ? digestOf?.(bound) : undefined;
    };
    const reads = (onRows?.plan.reads ?? []).map((target) => {
      const table = tableOf({ engine, database }, target);
      const keys = keysOf(target.equalities, { valueAt, digestAt });
      const rows = (keys.length > 0 ? keys : [[]]).map((key) => ({ key, subject: subjectOf(table, key) }));
      return { target, table, rows };
    });
    return { command, shape, valueAt, digestAt, reads };
  });
  const outcome = firstUnwritten && valueOf(firstUnwritten) === undefined ? 'hidden' : 'shown';
  let namedRows = 0;
  for (const { reads } of commands)
    for (const { rows } of reads) for (const row of rows) namedRows += Number(row.subject.known);
  return { outcome, commands, isPlainRead: parsed.commands.every(isPlainRead), namedRows };
}

function isPlainRead(command: Command): boolean {
  if (command.kind !== 'rows') return command.kind !== 'schema' && command.kind !== 'lock table';
  const { writes, reads, calls } = command.plan;
  return writes.length === 0 && !reads.some(({ lock }) => lock) && !calls.some(({ name }) => name.includes('lock'));
}

/** The name that each target had last, which is nearly always the one that it has next. */
const tables = new WeakMap<Target, { engine: string; database: string; name: string }>();

export function tableOf({ engine, database }: Pick<Statement, 'engine' | 'database'>, target: Target): string {
  const known = tables.get(target);
  if (known?.engine === engine && known.database === database) return known.name;
  const { schema, table } = target;
  // In MySQL what qualifies a table is a database.
  const path =
    engine === 'mysql' ? [schema ?? database.toLowerCase()] : [database, isDefaultSchema(schema, engine) ? '' : schema];
  const name = [...path, table].filter(Boolean).join('.');
  tables.set(target, { engine, database, name });
  return name;
}

const isDefaultSchema = (schema: string | undefined, engine: Statement['engine']) =>
  schema === 'public' || schema === 'main' || (schema === 'dbo' && engine === 'sql');

type Values = Pick<BoundCommand, 'valueAt' | 'digestAt'>;

/** The rows that equalities name: one, or one for each member of a list. None where they name no particular row. */
export function keysOf(equalities: readonly Equality[], values: Values): RowKey[] {
  if (equalities.length === 0) return [];
  if (equalities.length === 1) {
    const choices = choicesOf(equalities[0]!, values);
    return choices.length > MAX_LIST ? [] : choices.map((choice) => [choice]);
  }
  const byColumn = new Map(equalities.map((equality) => [equality.column, equality]));
  let keys: RowKey[] = [[]];
  for (const column of [...byColumn.keys()].sort()) {
    const choices = choicesOf(byColumn.get(column)!, values);
    if (keys.length * choices.length > MAX_LIST) return [];
    keys = keys.flatMap((key) => choices.map((choice) => [...key, choice]));
  }
  return keys;
}

function choicesOf({ column, slots, folded, spread }: Equality, { valueAt, digestAt }: Values): ColumnValue[] {
  const isPlain = slots.length === 1 && !spread && !folded;
  if (isPlain) return [{ column, value: valueAt(slots[0]), digest: digestAt(slots[0]) }];
  const values = spread ? slots.map(valueAt).flatMap(membersOf) : slots.map(valueAt);
  return [...new Set(values)].map((value) => ({ column, value: folded ? value?.toLowerCase() : value }));
}

function membersOf(value: string | undefined): (string | undefined)[] {
  const list = value === undefined ? null : parseCollection(value);
  return Array.isArray(list) ? list.map(asText) : [value];
}
