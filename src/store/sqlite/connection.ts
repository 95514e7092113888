import { existsSync, writeFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { messageOf, UserError } from '../../errors.js';
import { StoreUnavailable } from '../store.js';
import { migrate } from './migrations.js';

/** An open, migrated SQLite file that prepares each statement once. */
export class Connection {
  readonly database: Database.Database;
  private readonly statements = new Map<string, Database.Statement>();

  constructor(path: string, fsync: boolean) {
    let database: Database.Database | undefined;
    try {
      // SQLite gives its other files the mode of this one.
      if (!existsSync(path)) writeFileSync(path, '', { mode: 0o600 });
      database = new Database(path, { timeout: 100 });
      database.exec(`
        PRAGMA page_size = 16384;
        PRAGMA auto_vacuum = INCREMENTAL;
        PRAGMA journal_mode = WAL;
        PRAGMA journal_size_limit = ${2 ** 24};
        PRAGMA cache_size = -8192;
        PRAGMA synchronous = ${fsync ? 'FULL' : 'NORMAL'};`);
      migrate(database);
      this.database = database;
    } catch (error) {
      database?.close();
      if (error instanceof UserError) throw error;
      throw new UserError(
        `Cannot open the store ${path}: ${messageOf(error)}. Move it aside to start with an empty one.`,
      );
    }
  }

  run(sql: string, ...parameters: unknown[]): Database.RunResult {
    return this.prepare(sql).run(...parameters);
  }

  get<Row>(sql: string, ...parameters: unknown[]): Row | undefined {
    return this.prepare(sql).get(...parameters) as Row | undefined;
  }

  all<Row>(sql: string, ...parameters: unknown[]): Row[] {
    return this.prepare(sql).all(...parameters) as Row[];
  }

  /** Runs `work` as one transaction. The database's own faults come out as `StoreUnavailable`. */
  transact<T>(work: () => T): Promise<T> {
    try {
      return Promise.resolve(this.database.transaction(work)());
    } catch (error) {
      const isOurs = !(error instanceof Database.SqliteError);
      return Promise.reject(
        isOurs ? (error as Error) : new StoreUnavailable(`${this.database.name}: ${error.message}`),
      );
    }
  }

  private prepare(sql: string): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) this.statements.set(sql, (statement = this.database.prepare(sql)));
    return statement;
  }
}
