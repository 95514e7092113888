import type { Control, Isolation } from '../../sql/statements.js';
import type { Interval, Statement, TransactionSpans } from '../evidence/statement.js';
import type { Access } from './access.js';
import { NO_COMMIT } from './change.js';
import type { OpenLock, Recorder } from './recorder.js';

/** A bulk job locks thousands of rows. Its first few show its order, and each further one would cost every access. */
const MAX_LOCKS = 32;

/** A write that takes effect at the commit. */
export interface Pending {
  readonly statement: Statement;
  readonly accesses: readonly Access[];
  /** The table that it adds a row to. */
  readonly inserts?: string | undefined;
}

export class Transaction {
  readonly writes: Pending[] = [];
  readonly locks: OpenLock[] = [];
  readonly savepoints = new Map<string, { writes: number; locks: number }>();
  /** The tables that it has read without a lock. */
  readonly tablesRead = new Set<string>();
  /** It can no longer commit, and what it read is of no more use. */
  isAborted = false;

  constructor(
    /** False where no span shows whether there is a transaction at all. */
    readonly isShown: boolean,
    public isolation: Isolation | undefined,
  ) {}
}

/** Follows the transactions of one connection, and decides which writes count and for how long locks are held. */
export class Transactions {
  current: Transaction | undefined;
  /** Between a BEGIN and its end. */
  hasBegun = false;
  private next: Isolation | undefined;
  private usual: Isolation | undefined;
  private lastEnd = 0;
  /** Taken for the whole session. */
  private readonly sessionLocks: OpenLock[] = [];

  constructor(
    private readonly recorder: Recorder,
    private shows: TransactionSpans,
  ) {}

  /** The transaction of a statement on rows. Where BEGIN leaves no span, such a statement begins one. */
  enter({ ran }: Statement): Transaction | undefined {
    this.lastEnd = ran.to;
    if (this.shows !== 'begin and end') this.current ??= this.begin(this.shows === 'end', undefined);
    return this.current;
  }

  control(statement: Statement, command: Control): void {
    const { current } = this;
    switch (command.kind) {
      case 'begin':
        if (statement.failure) return;
        // MySQL commits what is open. Elsewhere a second BEGIN changes nothing, unless the first one's end is missing.
        this.end(statement, statement.engine === 'mysql' ? 'commit' : 'unknown');
        this.current = this.begin(true, command.isolation);
        this.hasBegun = true;
        return;
      case 'commit':
      case 'rollback':
        return this.end(statement, statement.failure ? 'rollback' : command.kind);
      case 'autocommit':
        if (command.isOn && !this.hasBegun) this.end(statement, 'commit');
        this.shows = command.isOn ? 'begin and end' : 'end';
        return;
      case 'isolation':
        if (command.forSession) this.usual = command.isolation;
        else if (current) current.isolation = command.isolation;
        else this.next = command.isolation;
        return;
      case 'savepoint': {
        const { savepoints, writes, locks } = this.enter(statement) ?? {};
        return void savepoints?.set(command.name, { writes: writes!.length, locks: locks!.length });
      }
      case 'rollback to':
        return current && this.rollBackTo(statement, current, command.name);
      case 'unlock tables':
        for (const lock of this.sessionLocks.splice(0)) this.recorder.hold(lock, statement.point);
    }
  }

  /** Any error aborts a transaction of PostgreSQL. A deadlock or a serialization failure aborts every one. */
  noteFailure(statement: Statement): void {
    const { current } = this;
    const isFatal = /^(deadlock|serialization)$/.test(statement.failure!.kind);
    if (!current || !(isFatal || (current.isShown && statement.engine === 'postgresql'))) return;
    if (this.hasBegun || (current.savepoints.size > 0 && !isFatal)) current.isAborted = true;
    else this.end(statement, current.isShown ? 'rollback' : 'unknown');
  }

  write(pending: Pending): void {
    if (this.current) this.current.writes.push(pending);
    else this.apply(pending);
  }

  /** A row that is locked outside a transaction is free again at once. */
  lock(lock: OpenLock, outlastsTransaction = false): void {
    const locks = outlastsTransaction ? this.sessionLocks : this.current?.locks;
    if (locks && locks.length < (lock.isImplicit ? 1 : 2) * MAX_LOCKS) locks.push(lock);
  }

  unlock(statement: Statement, name: string): void {
    const at = this.sessionLocks.findLastIndex(({ subject }) => subject.name === name);
    if (at >= 0) this.recorder.hold(this.sessionLocks.splice(at, 1)[0]!, statement.point);
  }

  /** Gives up the locks of a statement whose row turned out not to be there. */
  forget(statement: Statement): void {
    const locks = this.current?.locks ?? [];
    for (let at = locks.length - 1; at >= 0; at--) if (locks[at]!.statement === statement) locks.splice(at, 1);
  }

  /** The request has no more statements. Its reply is neither a commit nor a rollback. */
  finish(): void {
    const { current, lastEnd } = this;
    for (const pending of current && !current.isAborted ? current.writes : []) {
      // SERIALIZABLE refuses an INSERT only at the commit, so a request that then fails leaves that open.
      const isOpen = current!.isShown || (pending.inserts !== undefined && this.recorder.hasFailed());
      for (const { inferred, to } of pending.accesses) {
        if (inferred?.change && !isOpen && to < lastEnd) inferred.change.uncommittedUntil = lastEnd;
      }
      if (isOpen) doubt(pending);
      this.apply(pending);
    }
    for (const lock of [...heldBy(current), ...this.sessionLocks]) this.recorder.hold(lock, undefined);
  }

  private begin(isShown: boolean, named: Isolation | undefined): Transaction {
    const byDefault = isShown ? this.recorder.rules.schema?.isolation : undefined;
    const transaction = new Transaction(isShown, named ?? this.next ?? this.usual ?? byDefault);
    this.next = undefined;
    return transaction;
  }

  private rollBackTo({ point }: Statement, current: Transaction, name: string): void {
    const mark = current.savepoints.get(name) ?? { writes: 0, locks: current.locks.length };
    current.writes.splice(mark.writes);
    for (const lock of current.locks.splice(mark.locks)) this.recorder.hold(lock, point);
    current.isAborted = false;
  }

  private end({ point, ran }: Statement, how: 'commit' | 'rollback' | 'unknown'): void {
    const { current } = this;
    if (!current) return;
    this.current = undefined;
    this.hasBegun = false;
    for (const pending of how === 'rollback' || current.isAborted ? [] : current.writes) {
      if (how === 'commit') commit(pending, ran);
      else doubt(pending);
      this.apply(pending);
    }
    current.isAborted ||= how !== 'commit';
    for (const lock of heldBy(current)) this.recorder.hold(lock, current.isShown ? point : undefined);
  }

  private apply({ statement, accesses, inserts }: Pending): void {
    for (const access of accesses) this.recorder.keep(statement, access);
    if (inserts) this.recorder.effects.inserted(inserts, statement.ran.from);
  }
}

/** Without a transaction in sight, only a lock that was asked for is a reason to believe in one. */
const heldBy = (transaction: Transaction | undefined) =>
  transaction?.locks.filter(({ isImplicit }) => transaction.isShown || !isImplicit) ?? [];

/** A write in a transaction takes effect while the commit runs. */
function commit({ accesses }: Pending, { from, to }: Interval): void {
  for (const access of accesses) {
    access.from = from;
    access.to = to;
    access.inferred!.inTransaction = true;
  }
}

function doubt({ accesses }: Pending): void {
  for (const { inferred } of accesses) if (inferred?.change) inferred.change.doubt = NO_COMMIT;
}
