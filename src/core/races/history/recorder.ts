import type { Point, Request } from '../../causality/model.js';
import { detached } from '../../detach.js';
import { memoized } from '../../memo.js';
import { shortenColumnLists } from '../../sql/column-lists.js';
import { MAX_STATEMENT_LENGTH } from '../../sql/statements.js';
import type { Statement } from '../evidence/statement.js';
import { type ReplyStatus, statusOf } from '../evidence/status.js';
import type { Trace } from '../evidence/trace.js';
import type { Rules } from '../race.js';
import {
  type Access,
  type AccessKind,
  type Inferred,
  type Locking,
  messageKey,
  NO_HOLDS,
  type Observed,
} from './access.js';
import { Effects } from './effects.js';
import { lockAccess } from './nested-locks.js';
import type { Basis, Cell, Read, Transaction, Write } from './operations.js';
import type { Subject } from './rows.js';

/** A longer statement is shown with short lists of columns. */
const MAX_WHOLE = 300;
/** What stays of a statement that is too long even then. Its end says which rows it means. */
const SHOWN_START = 500;
const SHOWN_END = 1500;
const SQL_WITH_COLUMNS = /^(?:\/\*[^*]*\*\/ ?|\()*(?:select|with|insert|update|delete)\b/i;
const MAX_SENDERS = 8;

/** A statement as it ran on one row, one key or the rows of one predicate. */
export interface Execution {
  readonly statement: Statement;
  /** The statement without its values. */
  readonly shape: string;
  readonly subject: Subject;
  readonly transaction?: Transaction | undefined;
}

/** A lock whose release has not been seen yet. */
export interface OpenLock extends Execution {
  readonly shared: boolean;
  /** It blocks until it has the lock, and so can deadlock. */
  readonly waits: boolean;
  readonly isImplicit?: boolean;
}

/** Writes what one request's statements did into its trace's observations. */
export class Recorder {
  readonly effects: Effects;
  /** The shape of the latest read, until the request tries to write. */
  lastCheck: { shape: string; time: number } | undefined;
  private failed: boolean | undefined;
  private readonly reads = new Map<Execution, Access>();
  private readonly kept = new Map<Access, Execution>();
  private readonly aborted = new Set<Transaction | undefined>();

  constructor(
    readonly trace: Trace,
    readonly request: Request,
    readonly rules: Rules,
    readonly observed: Observed,
  ) {
    this.effects = new Effects(trace, request);
  }

  /** The access of a read, which counts from the first time that it is asked for. */
  accessOf(execution: Execution & { readonly read?: Read; readonly isWrite?: boolean | undefined }): Access {
    let access = this.reads.get(execution);
    if (access) return access;
    const { read, statement } = execution;
    this.reads.set(execution, (access = this.access(execution, 'Read', read, undefined)));
    // A read that waits for a lock takes effect as it returns.
    if (read?.isLocked) access.from = access.to;
    this.observed[execution.isWrite ? 'impliedReads' : 'accesses'].push({ access, point: statement.node.start });
    return access;
  }

  /** The write takes effect somewhere within its span. It counts once it is given to `keep`. */
  writeAccess(execution: Execution, write: Write): Access {
    const { cells, guards, basis, isUpsert, verb } = write;
    const isRelative = cells.some(({ source }) => source === 'computed') && cells.every(isFromDatabase);
    const isAtomic = guards.length > 0 || isRelative || (isUpsert && execution.statement.engine !== 'redis');
    const isOnRow = basis === undefined || basis === 'row';
    const access = this.access(execution, isAtomic && isOnRow ? 'AtomicRMW' : 'Write', undefined, write);
    const shown = verb === 'insert' && isOnRow ? [] : cells.filter(({ value }) => value !== undefined);
    if (shown[0]?.column === '') access.newValue = shown[0].value;
    else if (shown.length > 0) access.newValue = Object.fromEntries(shown.map(({ column, value }) => [column, value!]));
    return access;
  }

  /** Says that a write took effect. `accesses` are those that `History.write` gave. */
  keep(execution: Execution, accesses: readonly Access[]): void {
    const point = execution.statement.node.start;
    for (const access of accesses) {
      const { verb, basis, key } = access.inferred!.write!;
      const isNewRow = verb === 'insert' && basis === undefined;
      this.kept.set(access, execution);
      if (!isNewRow) this.observed.operations.push({ access, point });
      if (!isNewRow || (key.length > 0 && accesses.length === 1)) this.observed.accesses.push({ access, point });
    }
    this.effects.wrote(execution, accesses);
  }

  /** Lets a write that took effect also meet others under another key. */
  keepAgain({ statement }: Execution, original: Access, basis: Basis, key: string, read?: Access): void {
    const write = { ...original.inferred!.write!, basis };
    // A new row has no name, and is known by the read that it is tested against.
    const { known, advice } = write.verb === 'insert' && read ? read.inferred! : original.inferred!;
    const inferred = { ...original.inferred!, known, advice, write };
    const access = { ...original, key, read, reread: undefined, inferred };
    this.observed.operations.push({ access, point: statement.node.start });
  }

  /** For a job, the traces that may have queued it. None for any other request. */
  senders(): string[] {
    const { entry } = this.request;
    if (entry.facts.role !== 'consumer') return [];
    const links = this.trace.spanOf(entry).links().slice(0, MAX_SENDERS);
    return [...new Set([this.trace.id, ...links.map(({ traceId }) => traceId)])];
  }

  /** A job's read that may have come before the commit of the request that queued the job. */
  keepReadOfJob(execution: Execution & { readonly read: Read }): void {
    for (const traceId of this.senders()) {
      const access = { ...this.accessOf(execution), key: messageKey(traceId, execution.read.table) };
      this.observed.operations.push({ access, point: execution.statement.node.start });
    }
  }

  /** Called after the request's last statement. */
  finish(): void {
    for (const access of this.effects.finish(
      this.kept.size === 0 || (!this.hasFailed() && !this.status().http.startsWith('4')),
    ))
      this.keepAgain(
        this.kept.get(access)!,
        access,
        'message',
        messageKey(this.trace.id, access.inferred!.write!.table),
      );
  }

  tookEffect(write: Access): boolean {
    return this.kept.has(write);
  }

  setAborted(transaction: Transaction, isAborted: boolean): void {
    if (isAborted) this.aborted.add(transaction);
    else this.aborted.delete(transaction);
  }

  wasAborted(transaction: Transaction | undefined): boolean {
    return this.aborted.has(transaction);
  }

  /** Whether one statement was over before the other began. */
  areInTurn({ statement: a }: Execution, { statement: b }: Execution): boolean {
    return a === b || a.ran.to <= b.ran.from || this.trace.graph.happensBefore(a.node.start, b.node.start);
  }

  private access(execution: Execution, kind: AccessKind, read: Read | undefined, write: Write | undefined): Access {
    const { statement, subject, shape, transaction } = execution;
    const { location, ran } = statement;
    const known = subject.known || this.rules.sameRows === true;
    const hidesValues = !known || write?.cells.some(isHidden);
    const inferred: Inferred = {
      statement: shown(statement.text),
      shape,
      engine: statement.engine,
      server: statement.server,
      ran,
      pattern: subject.pattern,
      known,
      advice: hidesValues ? statement.instrumentation.showValues : undefined,
      areCopies: this.rules.sameRows,
      inTransaction: undefined,
      transaction,
      read,
      write,
    };
    return {
      key: keyOf(statement, subject),
      variable: subject.name,
      kind,
      oldValue: undefined,
      newValue: undefined,
      location,
      function: undefined,
      site: location ?? shape,
      spanId: statement.node.facts.id,
      from: ran.from,
      to: ran.to,
      holds: NO_HOLDS,
      holdsKnown: true,
      read: undefined,
      reread: undefined,
      inferred,
      lock: undefined,
    };
  }

  /** Without `release`, the lock is taken to last until the request ends. */
  hold(lock: OpenLock, release: Point | undefined): void {
    const { statement, subject, shared, waits, isImplicit } = lock;
    const end = release ?? this.request.entry.end;
    this.observed.holds.push({
      hold: {
        lock: keyOf(statement, subject),
        name: subject.name,
        location: statement.location,
        type: shared ? 'Read' : 'Write',
        shared,
        acquisition: `${this.trace.id} ${this.observed.holds.length}`,
        from: statement.ran.to,
        to: this.trace.millis(end.time),
        isUnnamed: !(subject.known || (this.rules.sameRows && waits)) || undefined,
        isImplicit,
        askedBy: { spanId: statement.node.facts.id, from: statement.ran.from },
      },
      acquire: statement.node.start,
      release: end,
      wholeSpan: false,
      assumed: release === undefined,
      query: lockingOf(lock),
      waits,
    });
  }

  /** Notes that a request asked for a lock, perhaps while it held another. */
  wait(inner: OpenLock, outer: OpenLock | undefined): void {
    const asAccess = (lock: OpenLock) =>
      lockAccess(this.trace, lock.statement.node.start, nameOf(lock), lockingOf(lock));
    const access = asAccess(inner);
    access.read = outer && asAccess(outer);
    this.observed.waits.push({ access, point: inner.statement.node.start });
  }

  status(): ReplyStatus {
    return statusOf(this.trace, this.request.entry);
  }

  hasFailed(): boolean {
    return (this.failed ??= this.request.entry.facts.outcome !== 'ok' || /^(409|5\d\d)$/.test(this.status().http));
  }

  /** Whether the request ended in an error that its code did not expect. A 4xx is an answer. */
  hasCrashed(): boolean {
    const { http, grpc } = this.status();
    if (http) return http.startsWith('5');
    return grpc ? /^(2|13|UNKNOWN|INTERNAL)$/.test(grpc) : this.request.entry.facts.outcome !== 'ok';
  }

  /** Notes a read with its shape, or a write without. The latest of all counts. */
  noteCheck({ ran }: Statement, shape = ''): void {
    if (ran.from >= (this.lastCheck?.time ?? 0)) this.lastCheck = { shape, time: ran.from };
  }
}

/** The server is no part of it, since a row may be read from a replica. The two writes' servers are compared instead. */
function keyOf({ engine, database }: Statement, { name }: Subject): string {
  return engine === 'redis' ? `redis:${database}/${name}` : `${engine}:${name}`;
}

const nameOf = ({ statement, subject }: OpenLock) => ({
  lock: keyOf(statement, subject),
  name: subject.name,
  location: statement.location,
});

function lockingOf({ statement, shape, subject, shared, isImplicit }: OpenLock): Locking {
  const deadlocked = statement.failure?.kind === 'deadlock';
  return { shared, statement: shown(statement.text), shape, pattern: subject.pattern, deadlocked, isImplicit };
}

const isFromDatabase = ({ source, kind }: Cell) => source === 'computed' || source === 'generated' || kind === 'time';
const isHidden = ({ source, value }: Cell) => source === 'sent' && value === undefined;

const shown = memoized((text) => {
  const isRead = text.length <= MAX_STATEMENT_LENGTH;
  let line = isRead && /\s\s|[^\S ]|^ | $/.test(text) ? text.replace(/\s+/g, ' ').trim() : text;
  if (isRead && line.length > MAX_WHOLE && SQL_WITH_COLUMNS.test(line)) line = shortenColumnLists(line);
  if (line.length > SHOWN_START + SHOWN_END) line = `${line.slice(0, SHOWN_START)} … ${line.slice(-SHOWN_END)}`;
  return detached(line, line.length);
}, 2 ** 20);
