export type DatabaseRow = Record<string, unknown>;

/** One column of a unique key. A key's columns come in their order. */
export interface KeyColumn {
  readonly table: string;
  readonly index: string;
  /** Null for an expression. */
  readonly column: string | null;
  readonly primary: boolean | number;
}

export interface TableName {
  /** Without a schema. */
  readonly name: string;
  /** As a statement names it. */
  readonly quoted: string;
}

/** A connection within a read-only transaction, which sees all tables at one moment. */
export interface Connection {
  query(text: string): Promise<DatabaseRow[]>;
  tables(): Promise<TableName[]>;
  /** Leaves out partial indexes, which do not keep every row unique. */
  keyColumns(): Promise<KeyColumn[]>;
  /** In the database's own spelling. */
  defaultIsolation(): Promise<string | undefined>;
  close(): Promise<void>;
}

export const TIMEOUT_MS = 10_000;
