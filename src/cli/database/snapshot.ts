/** Text, NULL, or in a list the SQL literal of a number or of bytes. Written back, it gives exactly the same value. */
export type StoredValue = string | null | readonly [literal: string];

export interface TableShape {
  /** With its schema only if another schema has a table of the same name. */
  readonly name: string;
  /** Without generated columns. */
  readonly columns: readonly string[];
  /** The columns that identify a row. Empty if the table has no unique key. */
  readonly key: readonly string[];
  /** Columns that only the engine uses, such as SQLite's rowid. They are restored, and never compared. */
  readonly internal?: readonly string[] | undefined;
}

export interface Table extends TableShape {
  /** Each row is a JSON list of stored values. Undefined if the table is too large to read. */
  readonly rows: readonly string[] | undefined;
}

/** The tables of one database at one moment. A table that has not changed is the same object in the next snapshot. */
export type Snapshot = ReadonlyMap<string, Table>;

export interface RowDifference {
  readonly table: Table;
  /** Rows that only the first snapshot has, and rows that only the second has. An updated row is in both lists. */
  readonly removed: readonly string[];
  readonly added: readonly string[];
}

export const valuesOf = (row: string): StoredValue[] => JSON.parse(row) as StoredValue[];

export const textOf = (value: StoredValue): string | null =>
  value === null || typeof value === 'string' ? value : value[0];

/** The values of a row's key. Undefined if they do not identify the row. */
export function keyOf({ key, columns }: TableShape, values: readonly StoredValue[]): StoredValue[] | undefined {
  const parts = key.map((column) => values[columns.indexOf(column)] ?? null);
  return parts.length > 0 && !parts.includes(null) ? parts : undefined;
}

/** The tables whose rows differ, leaving out those that are too large to read. A missing table counts as empty. */
export function rowDifferences(before: Snapshot, after: Snapshot): RowDifference[] {
  return [...new Map([...before, ...after]).values()].flatMap((table) => {
    const first = before.has(table.name) ? before.get(table.name)!.rows : [];
    const second = after.has(table.name) ? after.get(table.name)!.rows : [];
    if (!first || !second || first === second) return [];
    const removed = without(first, second);
    const added = without(second, first);
    return removed.length + added.length > 0 ? [{ table, removed, added }] : [];
  });
}

/** A table without a key may hold one row several times, so each of `others` takes away only one row. */
export function without(rows: readonly string[], others: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const row of others) counts.set(row, (counts.get(row) ?? 0) + 1);
  return rows.filter((row) => {
    const count = counts.get(row) ?? 0;
    if (count > 0) counts.set(row, count - 1);
    return count === 0;
  });
}

/** A literal may come from a file, and is put into a statement as it is. */
export function checkedLiteral([literal]: readonly [string]): string {
  if (/^(-?[\d.]+(e[+-]?\d+)?|X'[\da-f]*')$/i.test(literal)) return literal;
  throw new Error('a saved value is neither text, a number nor bytes');
}
