import type { Point } from '../../causality/model.js';
import { firstText } from '../../otlp/values.js';
import {
  type Access,
  type AccessKind,
  type Inferred,
  locationIn,
  type Observed,
  type PlacedHold,
} from '../history/access.js';
import type { Trace } from '../evidence/trace.js';
import type { Query } from './queries.js';

const MAX_SHOWN = 600;

/** A row, a key or a lock of a database. */
export interface Subject {
  readonly name: string;
  readonly pattern: string;
  readonly known: boolean;
}

export interface LockOptions {
  readonly shared: boolean;
  /** It blocks until it has the lock, and so can deadlock. */
  readonly waits: boolean;
}

/** A lock whose release has not been seen yet. */
export interface OpenLock extends LockOptions {
  readonly query: Query;
  readonly subject: Subject;
  readonly site: string;
}

/** How to make a span show its values, by the name of its instrumentation. */
const SETTINGS: [scope: RegExp, setting: string][] = [
  [/instrumentation-(pg|mysql)$/, 'Set enhancedDatabaseReporting: true on the instrumentation'],
  [/instrumentation-mysql2$/, 'Leave maskStatement off, and put the values into the statement with mysql.format(),'],
  [/instrumentation-(io)?redis/, 'Give the instrumentation a dbStatementSerializer that keeps the key'],
  [/instrumentation\.redis$/, 'Record the key in db.statement from a request_hook'],
  [/^opentelemetry\.instrumentation\./, 'Pass capture_parameters=True to the instrumentor'],
];

/** Writes what queries did into a trace's observations. */
export class Ledger {
  constructor(
    readonly trace: Trace,
    private readonly observed: Observed,
  ) {}

  /** The access takes effect somewhere within its span. It counts once it is given to `keep`. */
  access(query: Query, kind: AccessKind, subject: Subject, site: string, facts: Partial<Inferred> = {}): Access {
    const [from, to] = [this.trace.millis(query.node.start.time), this.trace.millis(query.node.end.time)];
    const location = locationIn(query.attributes);
    const inferred: Inferred = {
      statement: shown(query.text),
      engine: query.engine,
      server: query.server,
      pattern: subject.pattern,
      known: subject.known,
      ran: { from, to },
      changes: [],
      overwrites: [],
      ...facts,
      doubt: subject.known ? facts.doubt : this.unknownRow(query),
    };
    const own = {
      key: keyOf(query, subject),
      variable: subject.name,
      kind,
      location,
      site: location ?? site,
      inferred,
    };
    return {
      ...own,
      oldValue: undefined,
      newValue: undefined,
      spanId: query.node.facts.id,
      from,
      to,
      holds: [],
      holdsKnown: true,
    };
  }

  keep(query: Query, access: Access): void {
    this.observed.accesses.push({ access, point: query.node.start });
  }

  /** Without `release`, the lock is taken to last until the request ends. */
  hold({ query, subject, shared, waits, site }: OpenLock, release: Point | undefined): void {
    const { node } = query;
    const end = release ?? node.request.entry.end;
    const held: PlacedHold = {
      hold: {
        lock: keyOf(query, subject),
        name: subject.name,
        type: shared ? 'Read' : 'Write',
        shared,
        acquisition: `${this.trace.id} ${this.observed.holds.length}`,
        from: this.trace.millis(node.end.time),
        to: this.trace.millis(end.time),
        location: locationIn(query.attributes),
      },
      acquire: node.start,
      release: end,
      wholeSpan: false,
      assumed: release === undefined,
      query: {
        statement: shown(query.text),
        site,
        pattern: subject.pattern,
        known: subject.known,
        waits,
        deadlocked: this.deadlocked(query),
      },
    };
    this.observed.holds.push(held);
  }

  count(understood: boolean): void {
    this.observed.statements[understood ? 'understood' : 'skipped']++;
  }

  private deadlocked(query: Query): boolean {
    if (!query.failed) return false;
    const span = this.trace.spanOf(query.node);
    const thrown = span.events().map(({ attributes }) => firstText(attributes, 'exception.message'));
    return /deadlock|40P01/i.test([span.statusMessage, ...thrown].join());
  }

  private unknownRow({ node }: Query): string {
    const { name } = this.trace.spanOf(node).scope;
    const setting =
      SETTINGS.find(([scope]) => scope.test(name))?.[1] ?? 'Have the instrumentation record db.query.parameter.<key>';
    return `The spans hide their values, so these may have been different rows. ${setting} to settle it.`;
  }
}

/** The server is no part of it, since a row may be read from a replica. The two writes' servers are compared instead. */
function keyOf({ engine, database }: Query, { name }: Subject): string {
  return engine === 'redis' ? `redis:${database}/${name}` : `${engine}:${name}`;
}

function shown(text: string): string {
  const line = text.length > 8 * MAX_SHOWN ? text : text.replace(/\s+/g, ' ').trim();
  // The end of a statement says which rows it means.
  return line.length > MAX_SHOWN ? `${line.slice(0, MAX_SHOWN / 2)} … ${line.slice(-MAX_SHOWN / 2)}` : line;
}
