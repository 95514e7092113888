import type { Point, Request } from '../../causality/model.js';
import { detached } from '../../detach.js';
import { memoized } from '../../memo.js';
import { firstText } from '../../otlp/values.js';
import type { Statement } from '../evidence/statement.js';
import type { Trace } from '../evidence/trace.js';
import type { Rules } from '../race.js';
import { type Access, type AccessKind, type Inferred, type Locking, NO_HOLDS, type Observed } from './access.js';
import type { Cell, Change } from './change.js';
import { Effects } from './effects.js';
import { lockAccess } from './nested-locks.js';
import type { Subject } from './rows.js';

const MAX_SHOWN = 600;

/** A lock whose release has not been seen yet. */
export interface OpenLock {
  readonly statement: Statement;
  readonly shape: string;
  readonly subject: Subject;
  readonly shared: boolean;
  /** It blocks until it has the lock, and so can deadlock. */
  readonly waits: boolean;
  readonly isImplicit?: boolean;
}

/** A read that may not count as an access yet. One of rows that have no name does so only when a write rests on it. */
export interface OpenRead {
  readonly statement: Statement;
  readonly shape: string;
  readonly subject: Subject;
  readonly isLocked: boolean;
  access: Access | undefined;
}

/** Writes what one request's statements did into its trace's observations. */
export class Recorder {
  readonly effects: Effects;
  /** The shape of the latest read, until the request tries to write. */
  lastCheck: { shape: string; time: number } | undefined;
  private failed: boolean | undefined;

  constructor(
    readonly trace: Trace,
    readonly request: Request,
    readonly rules: Rules,
    readonly observed: Observed,
  ) {
    this.effects = new Effects(trace, request);
  }

  /** The access takes effect somewhere within its span. It counts once it is given to `keep`. */
  access(statement: Statement, kind: AccessKind, subject: Subject, shape: string, change?: Change): Access {
    const { location, ran } = statement;
    const known = subject.known || this.rules.sameRows === true;
    const hidesValues = !known || change?.cells.some(isHidden);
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
      locked: undefined,
      change,
    };
    return {
      key: keyOf(statement, subject),
      variable: subject.name,
      kind,
      oldValue: undefined,
      newValue: undefined,
      location,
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

  /** The access of a read, which counts from the first time that it is asked for. */
  accessOf(reading: OpenRead): Access {
    if (reading.access) return reading.access;
    const access = this.access(reading.statement, 'Read', reading.subject, reading.shape);
    access.inferred!.locked = reading.isLocked;
    // A read that waits for a lock takes effect as it returns.
    if (reading.isLocked) access.from = access.to;
    return (reading.access = this.keep(reading.statement, access));
  }

  keep(statement: Statement, access: Access): Access {
    this.observed.accesses.push({ access, point: statement.node.start });
    if (access.read) this.effects.watch(access);
    return access;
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

  /** The request's HTTP or gRPC status. */
  status(): { http: string; grpc: string } {
    const attributes = this.trace.spanOf(this.request.entry).attributes();
    return {
      http: firstText(attributes, 'http.response.status_code', 'http.status_code') ?? '',
      grpc: firstText(attributes, 'rpc.grpc.status_code', 'rpc.response.status_code') ?? '',
    };
  }

  hasFailed(): boolean {
    return (this.failed ??= this.request.entry.facts.outcome !== 'ok' || /^(409|5\d\d)$/.test(this.status().http));
  }

  /** Notes a read with its shape, or a write without. The latest of all counts. */
  noteCheck({ ran }: Statement, shape = ''): void {
    if (ran.from >= (this.lastCheck?.time ?? 0)) this.lastCheck = { shape, time: ran.from };
  }

  count({ instrumentation }: Statement, outcome: 'skipped' | 'shown' | 'hidden'): void {
    const { statements, gaps } = this.observed;
    statements[outcome === 'skipped' ? 'skipped' : 'understood']++;
    if (outcome === 'shown') statements.withValues++;
    if (outcome === 'hidden') gaps.push({ cause: 'hidden-values', instrumentation });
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

function lockingOf({ statement, shape, subject, shared }: OpenLock): Locking {
  const deadlocked = statement.failure?.kind === 'deadlock';
  return { shared, statement: shown(statement.text), shape, pattern: subject.pattern, deadlocked };
}

const isHidden = ({ source, value }: Cell) => source === 'sent' && value === undefined;

const shown = memoized((text) => {
  const line = text.length > 8 * MAX_SHOWN || !/\s\s|[^\S ]|^ | $/.test(text) ? text : text.replace(/\s+/g, ' ').trim();
  // The end of a statement says which rows it means.
  const cut = line.length > MAX_SHOWN ? `${line.slice(0, MAX_SHOWN / 2)} … ${line.slice(-MAX_SHOWN / 2)}` : line;
  return detached(cut, 2 * MAX_SHOWN);
}, 2 ** 20);
