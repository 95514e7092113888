import { existsSync, statSync, writeFileSync } from 'node:fs';
import { codeOf, messageOf, UserError } from '../../util/errors.js';
import { Sqlite, sqliteCodeOf, type Statement } from '../../util/sqlite.js';
import type { Dialect, Engine, Sql } from '../engine.js';
import { StoreUnavailable } from '../store.js';
import { migrate } from './migrations.js';

/** Errors that pass by themselves, such as a full disk. */
const PASSING = /^(SQLITE_(FULL|IOERR|BUSY)|ENOSPC)/;
const MAX_PREPARED = 200;

/** The embedded store's file. */
export class SqliteEngine implements Engine, Sql {
  readonly dialect: Dialect = {
    inList: 'IN (SELECT value FROM json_each(?))',
    forUpdate: '',
    compressesValues: false,
    holds: (within, part) => `instr(${within}, ${part}) > 0`,
  };

  private opened: Sqlite | undefined;
  private readonly statements = new Map<string, Statement<unknown>>();
  private last: Promise<unknown> = Promise.resolve();

  /** On a full disk the bridge must still start, since delivering its backlog is what frees the space. */
  constructor(
    private readonly path: string,
    private readonly fsync: boolean,
  ) {
    try {
      this.open();
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (PASSING.test(sqliteCodeOf(error) ?? codeOf(error) ?? '')) return;
      throw new UserError(
        `Cannot open the store ${path}: ${messageOf(error)}. Move it aside to start with an empty one.`,
      );
    }
  }

  write<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.inTurn(async (database) => {
      try {
        database.exec('BEGIN');
        const result = await work(this);
        database.exec('COMMIT');
        return result;
      } finally {
        if (database.inTransaction) database.exec('ROLLBACK');
      }
    });
  }

  /** A transaction takes the write lock only when it first writes. */
  read<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.write(work);
  }

  giveWay<T>(work: () => Promise<T>): Promise<T> {
    return this.inTurn(work);
  }

  /** Free pages are reused, so the file is cut back only once they are a real share of it. */
  reclaim(): Promise<boolean> {
    return this.inTurn((database) => {
      const isSparse = this.pragma('freelist_count') > this.pragma('page_count') / 8;
      if (isSparse) database.exec('PRAGMA incremental_vacuum(1024); PRAGMA wal_checkpoint(TRUNCATE)');
      return isSparse;
    });
  }

  async close(): Promise<void> {
    await this.last;
    this.opened?.close();
  }

  all<Row>(statement: string, ...values: unknown[]): Promise<Row[]> {
    return Promise.resolve(this.prepare(statement).all(values) as Row[]);
  }

  run(statement: string, ...values: unknown[]): Promise<number> {
    return Promise.resolve(this.prepare(statement).run(values).changes);
  }

  insert(into: string, rows: readonly unknown[][], { onConflict = '' } = {}): Promise<number[]> {
    const statement =
      rows[0] && this.prepare(`INSERT INTO ${into} VALUES (${rows[0].map(() => '?').join()}) ${onConflict}`);
    return Promise.resolve(rows.map((row) => statement!.run(row).lastId));
  }

  /** There is only ever one writer. */
  lockShared(): Promise<void> {
    return Promise.resolve();
  }

  usedBytes(): Promise<number> {
    return Promise.resolve((this.pragma('page_count') - this.pragma('freelist_count')) * this.pragma('page_size'));
  }

  /** One connection holds one transaction, so they take turns. */
  private inTurn<T>(work: (database: Sqlite) => Promise<T> | T): Promise<T> {
    const result = this.last.then(() => work(this.opened ?? this.open()));
    this.last = result.catch(() => undefined);
    return result.catch((error: unknown) => {
      const isOurs = !sqliteCodeOf(error) && codeOf(error) !== 'ENOSPC';
      throw isOurs ? error : new StoreUnavailable(`${this.path}: ${messageOf(error)}`);
    });
  }

  private open(): Sqlite {
    // SQLite gives its other files the mode of this one.
    if (!existsSync(this.path)) writeFileSync(this.path, '', { mode: 0o600 });
    const isNew = statSync(this.path).size === 0;
    const database = new Sqlite(this.path, { timeoutMs: 100 });
    try {
      if (isNew) database.exec('PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL');
      database.exec(`
        PRAGMA journal_mode = WAL;
        PRAGMA journal_size_limit = ${2 ** 24};
        PRAGMA cache_size = -2048;
        PRAGMA synchronous = ${this.fsync ? 'FULL' : 'NORMAL'};`);
      migrate(database);
      return (this.opened = database);
    } catch (error) {
      database.close();
      throw error;
    }
  }

  private pragma(name: string): number {
    return this.prepare(`PRAGMA ${name}`).value() as number;
  }

  private prepare(text: string): Statement<unknown> {
    if (this.statements.size > MAX_PREPARED) this.statements.clear();
    let statement = this.statements.get(text);
    if (!statement) this.statements.set(text, (statement = this.opened!.prepare(text)));
    return statement;
  }
}
