import { asText } from '../../otlp/values.js';
import { MAX_LIST } from '../../sql/canonical.js';
import { parseCollection } from '../../sql/parameters.js';
import type { Assignment, Equality, Target } from '../../sql/plan.js';
import type { Subject } from './ledger.js';
import type { Query } from './queries.js';

/** A row by the columns that name it. A value is absent where the span hides it. */
export type RowKey = ReadonlyMap<string, string | undefined>;

export type ValueOf = (slot: number | undefined) => string | undefined;

const VERSION =
  /^(xmin|etag|rev|revision|(lock|row|record|entity|opt_?lock)?_?version|opt_?lock|(updated|modified)_?(at|on)?|last_?modified\w*|concurrency_?\w+)$/i;
const TIMESTAMP =
  /(_at|[a-z]At|_on|_time|_date|_ts)$|^(updated|created|modified|timestamp|last_?(seen|login|modified|updated?))(at)?$/;

/** ORMs add these to every write, and the later of two times is the one that is wanted. */
export function isTimestamp({ column }: Assignment, value: string | undefined): boolean {
  return (
    TIMESTAMP.test(column) || /^(\d{4}-\d\d-\d\d[ T]\d\d:|datetime\.|\w{3} \w{3} \d\d \d{4} \d\d:)/.test(value ?? '')
  );
}

export function tableOf({ engine, database }: Query, { schema, table }: Target): string {
  // In MySQL what qualifies a table is a database.
  const path =
    engine === 'mysql'
      ? [schema ?? database.toLowerCase()]
      : [database, /^(public|main)$/.test(schema ?? '') ? '' : schema];
  return [...path, table].filter(Boolean).join('.');
}

/** The columns by which an UPDATE checks that the row is still as it was read. With any, it is a compare-and-set. */
export function guardsOf(target: Target, assignments: readonly Assignment[], valueOf: ValueOf): string[] {
  const isGuard = (column: string) => {
    const set = assignments.find((assignment) => assignment.column === column);
    const equality = target.equalities.find((other) => other.column === column);
    // Some ORMs write every column back, the key included.
    const isRewrittenKey =
      set &&
      equality &&
      (column === 'id' || target.tested.length === 1 || isSame(valueOf(set.slot), valueOf(equality.slots[0]), column));
    return set ? !isRewrittenKey : VERSION.test(column) && target.tested.length > 1;
  };
  return target.tested.filter(isGuard);
}

const isSame = (a: string | undefined, b: string | undefined, column: string) =>
  a !== undefined && a === b && /id$/i.test(column);

/** The rows that equalities name: one, or one for each member of a list. None where they name no particular row. */
export function rowsOf(equalities: readonly Equality[], valueOf: ValueOf): RowKey[] {
  let rows: Map<string, string | undefined>[] = equalities.length > 0 ? [new Map<string, string | undefined>()] : [];
  for (const { column, slots, folded, spread } of equalities) {
    const values = [...new Set(slots.map(valueOf).flatMap((value) => (spread ? membersOf(value) : [value])))];
    rows = rows.flatMap((row) =>
      values.map((value) => new Map(row).set(column, folded ? value?.toLowerCase() : value)),
    );
    if (rows.length > MAX_LIST) return [];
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
  const cut = (value = '?') => (value.length > 256 ? `${value.slice(0, 256)}…` : value);
  return {
    name: `${table}[${columns.map((column) => `${column}=${cut(row.get(column))}`).join(',')}]`,
    pattern: `${table}[${columns.map((column) => `${column}=*`).join(',')}]`,
    known: isKnown(row),
  };
}

/** `same`: they agree where both have a value, and one has no others. `unrelated`: they share no column. */
export function compareRows(a: RowKey, b: RowKey): 'same' | 'different' | 'unrelated' {
  const shared = [...a.keys()].filter((column) => b.has(column));
  const differs = (column: string) => (a.get(column) ?? b.get(column)) !== (b.get(column) ?? a.get(column));
  if (shared.some(differs)) return 'different';
  return shared.length === Math.min(a.size, b.size) ? 'same' : 'unrelated';
}
