import { shortened } from '../../detach.js';
import { asText } from '../../otlp/values.js';
import { MAX_LIST } from '../../sql/canonical.js';
import { parseCollection } from '../../sql/parameters.js';
import type { Assignment } from '../../sql/plan.js';
import type { Equality, Target } from '../../sql/targets.js';
import type { Statement } from '../evidence/statement.js';
import { isStamp, isVersion } from './cells.js';

/** A row by the columns that name it. A value is absent where the span hides it. */
export type RowKey = ReadonlyMap<string, string | undefined>;
export type ValueAt = (slot: number | undefined) => string | undefined;

/** A row, a key or a lock of a database. */
export interface Subject {
  readonly name: string;
  readonly pattern: string;
  readonly known: boolean;
}

export function tableOf({ engine, database }: Statement, { schema, table }: Target): string {
  // In MySQL what qualifies a table is a database.
  const path =
    engine === 'mysql'
      ? [schema ?? database.toLowerCase()]
      : [database, /^(public|main)$/.test(schema ?? '') ? '' : schema];
  return [...path, table].filter(Boolean).join('.');
}

/** The columns by which an UPDATE checks that the row is still as it was read. With any, it is a compare-and-set. */
export function guardsOf(target: Target, assignments: readonly Assignment[], valueAt: ValueAt): string[] {
  const isGuard = (column: string) => {
    const set = assignments.find((assignment) => assignment.column === column);
    if (!set)
      return target.ranged.includes(column) || (target.tested.length > 1 && (isVersion(column) || isStamp(column)));
    // Some ORMs write every column back: the key, and the NULL by which they know a row that is not deleted.
    if (target.nulls.includes(column)) return !set.isNull;
    const equality = target.equalities.find((other) => other.column === column);
    const isSame = equality && valueAt(set.slot) !== undefined && valueAt(set.slot) === valueAt(equality.slots[0]);
    return !equality || !(column === 'id' || target.tested.length === 1 || (isSame && /id$/i.test(column)));
  };
  return [...new Set(target.tested.filter(isGuard))];
}

/** The rows that equalities name: one, or one for each member of a list. None where they name no particular row. */
export function rowsOf(equalities: readonly Equality[], valueAt: ValueAt): RowKey[] {
  let rows: Map<string, string | undefined>[] = equalities.length > 0 ? [new Map<string, string | undefined>()] : [];
  for (const { column, slots, folded, spread } of equalities) {
    const values = [...new Set(slots.map(valueAt).flatMap((value) => (spread ? membersOf(value) : [value])))];
    if (rows.length * values.length > MAX_LIST) return [];
    rows = rows.flatMap((row) =>
      values.map((value) => new Map(row).set(column, folded ? value?.toLowerCase() : value)),
    );
  }
  return rows;
}

function membersOf(value: string | undefined): (string | undefined)[] {
  const list = value === undefined ? null : parseCollection(value);
  return Array.isArray(list) ? list.map(asText) : [value];
}

/** A column called `id` names the row alone, whatever else the statement checks. */
export function narrowed(row: RowKey): RowKey {
  return row.size > 1 && row.has('id') ? new Map([['id', row.get('id')]]) : row;
}

export const isKnown = (row: RowKey): boolean => ![...row.values()].includes(undefined);

export function subjectOf(table: string, row: RowKey): Subject {
  const columns = [...row.keys()].sort();
  const name = (valueAt: (column: string) => string) =>
    `${table}[${columns.map((column) => `${column}=${valueAt(column)}`).join(',') || '*'}]`;
  return {
    name: name((column) => shortened(row.get(column) ?? '?', 256)),
    pattern: name(() => '*'),
    known: isKnown(row),
  };
}

/** `same`: they agree where both have a value, and one has no others. `unrelated`: they may or may not be one row. */
export function compareRows(a: RowKey, b: RowKey): 'same' | 'different' | 'unrelated' {
  const shared = [...a.keys()].filter((column) => b.has(column));
  const differs = (column: string) => (a.get(column) ?? b.get(column)) !== (b.get(column) ?? a.get(column));
  if (shared.some(differs)) return 'different';
  return shared.length > 0 && shared.length === Math.min(a.size, b.size) ? 'same' : 'unrelated';
}
