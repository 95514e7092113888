import { existsSync, statSync, writeFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import { codeOf, messageOf, UserError } from '../../errors.js';
import { StoreUnavailable } from '../store.js';
import { migrate } from './migrations.js';

/** Faults that pass by themselves, such as a full disk. */
const PASSING = /^(SQLITE_(FULL|IOERR|BUSY)|ENOSPC)/;

/** A migrated SQLite file that prepares each statement once. */
export class Connection {
  private opened: Database.Database | undefined;
  private readonly statements = new Map<string, Database.Statement>();

  /** On a full disk the bridge must still start, since delivering its backlog is what frees the space. */
  constructor(
    private readonly path: string,
    private readonly fsync: boolean,
  ) {
    try {
      this.open();
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (PASSING.test(codeOf(error) ?? '')) return;
      throw new UserError(
        `Cannot open the store ${path}: ${messageOf(error)}. Move it aside to start with an empty one.`,
      );
    }
  }

  get database(): Database.Database {
    return this.opened ?? this.open();
  }

  close(): void {
    this.opened?.close();
  }

  private open(): Database.Database {
    // SQLite gives its other files the mode of this one.
    if (!existsSync(this.path)) writeFileSync(this.path, '', { mode: 0o600 });
    const isNew = statSync(this.path).size === 0;
    const database = new Database(this.path, { timeout: 100 });
    try {
      if (isNew) database.exec('PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL');
      database.exec(`
        PRAGMA journal_mode = WAL;
        PRAGMA journal_size_limit = ${2 ** 24};
        PRAGMA cache_size = -8192;
        PRAGMA synchronous = ${this.fsync ? 'FULL' : 'NORMAL'};`);
      migrate(database);
      return (this.opened = database);
    } catch (error) {
      database.close();
      throw error;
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
      const isOurs = !(error instanceof Database.SqliteError) && codeOf(error) !== 'ENOSPC';
      return Promise.reject(isOurs ? (error as Error) : new StoreUnavailable(`${this.path}: ${messageOf(error)}`));
    }
  }

  private prepare(sql: string): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) this.statements.set(sql, (statement = this.database.prepare(sql)));
    return statement;
  }
}
