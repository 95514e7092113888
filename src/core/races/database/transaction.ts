import type { Access } from '../history/access.js';
import type { Control, Isolation } from '../../sql/statements.js';
import type { Ledger, OpenLock } from './ledger.js';
import type { Query } from './queries.js';

export interface Transaction {
  isolation: Isolation | undefined;
  /** Writes that take effect at the commit. */
  readonly writes: { query: Query; access: Access }[];
  readonly locks: OpenLock[];
  readonly savepoints: Map<string, { writes: number; locks: number }>;
  /** After an error PostgreSQL turns COMMIT into ROLLBACK. */
  aborted: boolean;
}

/** Follows the transactions of one connection, and decides which writes count and for how long locks are held. */
export class Transactions {
  current: Transaction | undefined;
  private next: Isolation | undefined;
  private usual: Isolation | undefined;
  /** Taken outside any visible transaction, or for the whole session. */
  private readonly loose: OpenLock[] = [];

  /** `succeeded`: the request as a whole ended well, which is all that can be known of a commit that left no span. */
  constructor(
    private readonly ledger: Ledger,
    private readonly succeeded: boolean,
    private readonly showsTransactions: boolean,
  ) {}

  control(query: Query, statement: Control): void {
    const { current } = this;
    if (statement.kind === 'begin' && !query.failed) {
      const isolation = statement.isolation ?? this.next ?? this.usual;
      this.current = { isolation, writes: [], locks: [], savepoints: new Map(), aborted: false };
      this.next = undefined;
    } else if (statement.kind === 'isolation') {
      if (statement.forSession) this.usual = statement.isolation;
      if (current) current.isolation = statement.isolation;
      else this.next = statement.isolation;
    } else if (statement.kind === 'savepoint') {
      current?.savepoints.set(statement.name, { writes: current.writes.length, locks: current.locks.length });
    } else if (statement.kind === 'rollback to' && current) {
      const mark = current.savepoints.get(statement.name) ?? { writes: 0, locks: current.locks.length };
      current.writes.splice(mark.writes);
      for (const lock of current.locks.splice(mark.locks)) this.ledger.hold(lock, query.node.start);
      current.aborted = false;
    } else if (statement.kind === 'commit' || statement.kind === 'rollback') {
      this.end(query, statement.kind === 'commit' && !query.failed);
    }
  }

  noteFailure({ engine }: Query): void {
    if (this.current && engine === 'postgresql') this.current.aborted = true;
  }

  write(query: Query, access: Access): void {
    if (this.current) this.current.writes.push({ query, access });
    else if (this.succeeded || this.showsTransactions) this.ledger.keep(query, access);
  }

  lock(lock: OpenLock, outlastsTransaction = false): void {
    if (this.current && !outlastsTransaction) this.current.locks.push(lock);
    // Where transactions show, a row that is locked outside one is free again at once.
    else if (outlastsTransaction || !this.showsTransactions) this.loose.push(lock);
  }

  unlock(query: Query, name: string): void {
    const at = this.loose.findLastIndex(({ subject }) => subject.name === name);
    if (at >= 0) this.ledger.hold(this.loose.splice(at, 1)[0]!, query.node.start);
  }

  /** Gives up a lock that turned out to be on a row that was not there. */
  forget(query: Query): void {
    for (const locks of [this.current?.locks ?? [], this.loose]) {
      for (let at = locks.length - 1; at >= 0; at--) if (locks[at]!.query === query) locks.splice(at, 1);
    }
  }

  /** The request has no more statements. */
  finish(): void {
    const { current, ledger } = this;
    const mayHaveCommitted = current && !current.aborted && this.succeeded && !this.showsTransactions;
    for (const { query, access } of mayHaveCommitted ? current.writes : []) ledger.keep(query, access);
    for (const lock of [...(current?.locks ?? []), ...this.loose]) ledger.hold(lock, undefined);
  }

  private end({ node }: Query, committed: boolean): void {
    const { current, ledger } = this;
    if (!current) return;
    this.current = undefined;
    const [from, to] = [ledger.trace.millis(node.start.time), ledger.trace.millis(node.end.time)];
    for (const { query, access } of committed && !current.aborted ? current.writes : [])
      ledger.keep(query, { ...access, from, to });
    for (const lock of current.locks) ledger.hold(lock, node.start);
  }
}
