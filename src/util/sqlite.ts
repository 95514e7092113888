import { createRequire } from 'node:module';
import { messageOf, UserError } from './errors.js';

/** The part of `node:sqlite` that is used. The package has the same interface, and also runs on Node 20. */
interface Driver {
  DatabaseSync: new (path: string, options: { readOnly: boolean; defensive?: boolean }) => Connection;
}
interface Connection {
  readonly isOpen: boolean;
  readonly isTransaction: boolean;
  exec(statements: string): void;
  prepare(text: string): Prepared;
  close(): void;
}
interface Prepared {
  setReadBigInts(enabled: boolean): void;
  all(...values: unknown[]): Record<string, unknown>[];
  iterate(...values: unknown[]): Iterable<Record<string, unknown>>;
  run(...values: unknown[]): { changes: number | bigint; lastInsertRowid: number | bigint };
}

export interface SqliteOptions {
  readonly readOnly?: boolean;
  /** False allows writes to the tables behind a full-text index. */
  readonly defensive?: boolean;
  /** How long to wait for another connection's lock. */
  readonly timeoutMs?: number;
}

const RESULT_NAMES: Record<number, string> = { 5: 'SQLITE_BUSY', 10: 'SQLITE_IOERR', 13: 'SQLITE_FULL' };

/** For an error that SQLite raised, the name of its result code: one of the three above, or else `SQLITE_ERROR`. */
export function sqliteCodeOf(error: unknown): string | undefined {
  const code = (error as { errcode?: unknown } | undefined)?.errcode;
  return typeof code === 'number' ? (RESULT_NAMES[code & 0xff] ?? 'SQLITE_ERROR') : undefined;
}

let driver: Driver | undefined;

/** Loaded at first use, so that a command without a store needs no native module. */
function loadDriver(): Driver {
  const require = createRequire(import.meta.url);
  try {
    return require('@photostructure/sqlite') as Driver;
  } catch (error) {
    // Before Node 22.16 the built-in module cannot tell whether a transaction is open.
    const builtIn = process.getBuiltinModule('node:sqlite') as (Driver & { backup?: unknown }) | undefined;
    if (builtIn?.backup) return builtIn;
    throw new UserError(
      `Cannot load SQLite: ${messageOf(error).split('\n')[0]}. ` +
        'Install raceway-bridge with its optional dependencies, or use Node 22.16 or later.',
    );
  }
}

/** A connection to an SQLite file. An empty path is a temporary file that goes when the process ends. */
export class Sqlite {
  private readonly connection: Connection;

  constructor(
    readonly path: string,
    { readOnly = false, defensive = true, timeoutMs = 0 }: SqliteOptions = {},
  ) {
    this.connection = new (driver ??= loadDriver()).DatabaseSync(path, { readOnly, defensive });
    this.exec(`PRAGMA busy_timeout = ${timeoutMs}`);
  }

  get inTransaction(): boolean {
    return this.connection.isTransaction;
  }

  exec(statements: string): void {
    this.connection.exec(statements);
  }

  prepare<Row = Record<string, unknown>>(text: string): Statement<Row> {
    return new Statement(this.connection.prepare(text));
  }

  transaction(work: () => void): void {
    try {
      this.exec('BEGIN');
      work();
      this.exec('COMMIT');
    } finally {
      if (this.inTransaction) this.exec('ROLLBACK');
    }
  }

  close(): void {
    if (this.connection.isOpen) this.connection.close();
  }
}

/** Rows are plain objects, with a `number` for an integer and a `Buffer` for a blob. `undefined` is bound as NULL. */
export class Statement<Row> {
  constructor(private readonly prepared: Prepared) {
    // Otherwise an integer beyond 2^53 fails the whole query.
    prepared.setReadBigInts(true);
  }

  all(values: readonly unknown[] = []): Row[] {
    return this.prepared.all(...bound(values)).map(plainRow) as Row[];
  }

  *iterate(values: readonly unknown[] = []): Generator<Row> {
    for (const row of this.prepared.iterate(...bound(values))) yield plainRow(row) as Row;
  }

  /** The first column of the first row. */
  value(values: readonly unknown[] = []): unknown {
    return Object.values(this.all(values)[0] ?? {})[0];
  }

  run(values: readonly unknown[] = []): { changes: number; lastId: number } {
    const { changes, lastInsertRowid } = this.prepared.run(...bound(values));
    return { changes: Number(changes), lastId: Number(lastInsertRowid) };
  }
}

/** The driver would cut text at a NUL, so that is replaced, as it is for PostgreSQL. */
const bound = (values: readonly unknown[]) =>
  values.map((value) =>
    typeof value === 'string' && value.includes('\0') ? value.replaceAll('\0', '\ufffd') : (value ?? null),
  );

function plainRow(row: Record<string, unknown>): unknown {
  const plain: Record<string, unknown> = {};
  for (const column in row) {
    const value = row[column];
    if (typeof value === 'bigint') plain[column] = Number(value);
    else if (ArrayBuffer.isView(value)) plain[column] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    else plain[column] = value;
  }
  return plain;
}
