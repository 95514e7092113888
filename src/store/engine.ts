/** Statements within one transaction. Values are written `?`. */
export interface Sql {
  readonly dialect: Dialect;
  all<Row>(statement: string, ...values: unknown[]): Promise<Row[]>;
  /** Resolves with the number of rows that it changed. */
  run(statement: string, ...values: unknown[]): Promise<number>;
  /** Inserts many rows into `table (columns)`. With `returning: true`, resolves with their ids. */
  insert(
    into: string,
    rows: readonly unknown[][],
    options?: { onConflict?: string; returning?: boolean },
  ): Promise<number[]>;
  /** Keeps other writers away from the rows that all of them update, until the transaction ends. */
  lockShared(): Promise<void>;
  usedBytes(): Promise<number>;
}

/** The few places where the engines' SQL differs. Each takes one value. */
export interface Dialect {
  /** Follows a text column. The value is a JSON list. */
  readonly inList: string;
  readonly forUpdate: string;
  /** The engine compresses large values itself. */
  readonly compressesValues: boolean;
  /** Whether the text or the bytes `within` hold `part`. */
  holds(within: string, part: string): string;
}

/** A migrated database. Its own errors come out as `StoreUnavailable`. */
export interface Engine {
  write<T>(work: (sql: Sql) => Promise<T>): Promise<T>;
  read<T>(work: (sql: Sql) => Promise<T>): Promise<T>;
  /** Where only one connection can write at a time: uses this one for nothing else until `work` is done. */
  giveWay?<T>(work: () => Promise<T>): Promise<T>;
  /** Gives some free space back to the disk, and says whether there may be more. */
  reclaim(): Promise<boolean>;
  /** Says so if the server has not been reached since the start. */
  unreached?(): string | undefined;
  close(): Promise<void>;
}

/** A part of a list. */
export interface Page {
  readonly offset: number;
  readonly limit: number;
}
