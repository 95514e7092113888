import type { Point, Request } from '../../causality/model.js';
import { detached } from '../../detach.js';
import { asText, type Attributes, firstText, type Value } from '../../otlp/values.js';
import type { UniqueKey } from '../../sql/unique-keys.js';
import type { Failure, Instrumentation, Interval, Statement, Unread } from '../evidence/statement.js';
import type { Read, Transaction, Write } from './operations.js';

export const ACCESS_KINDS = ['Read', 'Write', 'AtomicRead', 'AtomicWrite', 'AtomicRMW'] as const;
export type AccessKind = (typeof ACCESS_KINDS)[number];

/** One acquisition of a lock. Times here and below are milliseconds since 1970. */
export interface Hold {
  /** The lock's identity: its name, and its process if it lives in one. */
  readonly lock: string;
  readonly name: string;
  readonly type: string;
  readonly shared: boolean;
  /** Tells this acquisition from every other. */
  readonly acquisition: string;
  readonly from: number;
  readonly to: number;
  readonly location: string | undefined;
  /** The spans do not say which row or key is locked. */
  readonly isUnnamed?: boolean | undefined;
  /** A write took it on its way. Nobody asked for it. */
  readonly isImplicit?: boolean | undefined;
  /** The statement that asked for it, where one did. `from` is when it was granted. */
  readonly askedBy?: { readonly spanId: string; readonly from: number } | undefined;
}

export const NO_HOLDS: readonly Hold[] = [];

export interface Access {
  /** The variable's identity: its name, and its process if it lives in one. */
  readonly key: string;
  readonly variable: string;
  readonly kind: AccessKind;
  readonly oldValue: Value | undefined;
  /** What was written, or what a read saw. */
  newValue: Value | undefined;
  location: string | undefined;
  /** The function around the location. See `Frame.function`. */
  function?: string | undefined;
  /** Its nearest line, or else its statement's shape or its span's name. Former ids of findings are made from it. */
  readonly site: string;
  readonly spanId: string;
  /** It took effect somewhere between these. */
  from: number;
  to: number;
  holds: readonly Hold[];
  /** False where the trace may be hiding a lock. */
  holdsKnown: boolean;
  /** For a write, the read that its value comes from. */
  read?: Access | undefined;
  /** A later read of the same row, which the write may or may not have used. */
  reread?: Access | undefined;
  readonly inferred?: Inferred | undefined;
  /** Set where this stands for the taking of a lock, in a `lock-order` race. */
  readonly lock?: Locking | undefined;
}

export interface Locking {
  readonly shared: boolean;
  readonly statement: string | undefined;
  readonly shape?: string | undefined;
  readonly pattern: string;
  readonly deadlocked: boolean;
  /** See `Hold.isImplicit`. */
  readonly isImplicit?: boolean | undefined;
}

/** What a database span says about an access. */
export interface Inferred {
  readonly statement: string;
  /** The statement without its values. */
  readonly shape: string;
  readonly engine: string;
  readonly server: string | undefined;
  readonly pattern: string;
  /** The span says which row. */
  readonly known: boolean;
  /** How to make the instrumentation show values, where this span hides some. */
  readonly advice?: string | undefined;
  /** See `Rules.sameRows`. */
  readonly areCopies?: boolean | undefined;
  /** When the statement ran. A write in a transaction takes effect later, at the commit. */
  readonly ran: Interval;
  /** A write whose commit has a span. */
  inTransaction?: boolean | undefined;
  /** Undefined outside a transaction, and where no span shows whether there is one. */
  readonly transaction?: Transaction | undefined;
  /** Set on a read that a write may rest on. */
  readonly read?: Read | undefined;
  readonly write?: Write | undefined;
}

/** A write that the database refused, in a request that then failed. */
export interface RefusedWrite extends Placed {
  readonly failure: Failure;
}

/** An access at its point in a trace. */
export interface Placed {
  readonly access: Access;
  readonly point: Point;
}

export interface PlacedHold {
  readonly hold: Hold;
  readonly acquire: Point;
  readonly release: Point;
  /** Held for a whole span, so that the tree alone says what lies under it. */
  readonly wholeSpan: boolean;
  /** No release was seen, so it is taken to last until its request ends. */
  readonly assumed?: boolean;
  /** Set where a statement took it. */
  readonly query?: Locking;
  /** False where it does not block until it has the lock, and so cannot deadlock. */
  readonly waits?: boolean;
}

/** Why statements could not be judged. */
export type Gap =
  | Unread
  | {
      readonly cause: 'hidden-values' | 'no-request';
      readonly instrumentation: Instrumentation;
      readonly service: string;
    };

/** All that a trace says about shared state. */
export class Observed {
  readonly accesses: Placed[] = [];
  /** What can take part in a cycle of dependencies: each write to a database, once for each read that it may rest on. */
  readonly operations: Placed[] = [];
  /** Writes that an insert relies on, in the form of reads. */
  readonly impliedReads: Placed[] = [];
  readonly refusedWrites: RefusedWrite[] = [];
  readonly holds: PlacedHold[] = [];
  /** Row locks that were asked for under another, or that ended in a deadlock. */
  readonly waits: Placed[] = [];
  readonly statements = { understood: 0, skipped: 0, withValues: 0, notUnderstood: [] as Statement[] };
  /** One for each such statement. */
  readonly gaps: Gap[] = [];
  /** The reads on which a request refused, by their shapes. */
  readonly refusals: { request: Request; shape: string }[] = [];
  /** Requests in which the database refused a write, to keep its transaction isolated. */
  readonly isolated = new Set<Request>();
  readonly uniqueKeys: UniqueKey[] = [];
  /** Statements that set how later ones run, such as BEGIN. */
  readonly controls: Point[] = [];
  /** The requests that ran statements. */
  readonly requests: Request[] = [];
  /** For a trace that was only counted, how many rows each request has read by their keys. */
  readonly unlistedReads = new Map<Request, number>();

  count(statement: Statement, outcome: 'skipped' | 'shown' | 'hidden'): void {
    const { statements, gaps } = this;
    const { instrumentation, system, service } = statement;
    statements[outcome === 'skipped' ? 'skipped' : 'understood']++;
    if (outcome === 'skipped') {
      statements.notUnderstood.push(statement);
      gaps.push({ cause: 'not-understood', instrumentation, system, service });
    }
    if (outcome === 'shown') statements.withValues++;
    if (outcome === 'hidden') gaps.push({ cause: 'hidden-values', instrumentation, service });
  }
}

export function parseAccessKind(text: string | undefined): AccessKind | undefined {
  const wanted = text?.trim().replaceAll('_', '').toLowerCase();
  return ACCESS_KINDS.find((kind) => kind.toLowerCase() === wanted);
}

export const isWrite = ({ kind }: Access): boolean => kind !== 'Read' && kind !== 'AtomicRead';
const isAtomic = ({ kind }: Access): boolean => kind !== 'Read' && kind !== 'Write';

/** The key under which the sender of a message and its job meet on a table. */
export const messageKey = (senderTraceId: string, table: string): string => `\0message ${senderTraceId} ${table}`;
export const isAboutMessage = (key: string): boolean => key.startsWith('\0message ');

export function conflict(a: Access, b: Access): boolean {
  return (isWrite(a) || isWrite(b)) && !(isAtomic(a) && isAtomic(b));
}

/** The pairs of holds that keep the holders of `a` and of `b` apart. A hold that both inherit does not. */
export function exclusions(a: readonly Hold[], b: readonly Hold[]): [Hold, Hold][] {
  const isOwn = (hold: Hold, others: readonly Hold[]) => !others.some((h) => h.acquisition === hold.acquisition);
  return a.flatMap((x) =>
    b
      .filter((y) => x.lock === y.lock && !(x.shared && y.shared) && isOwn(x, b) && isOwn(y, a))
      .map((y): [Hold, Hold] => [x, y]),
  );
}

/** The holds that last from a read to a write. */
export function heldSince(read: Access | undefined, { holds }: Access): Hold[] {
  return holds.filter((hold) => read?.holds.some((earlier) => earlier.acquisition === hold.acquisition));
}

/** Accesses with one signature race with the same things. */
export function signature(access: Access): string {
  return `${access.kind} ${access.holdsKnown} ${access.holds.map((hold) => `${hold.shared}${hold.lock}`).join()}`;
}

/** Nothing where either value is unknown. */
export function sameValue(a: Value | undefined, b: Value | undefined): boolean | undefined {
  return a === undefined || b === undefined ? undefined : asText(a) === asText(b);
}

/** `file:line` from our own attribute or from either generation of OpenTelemetry's. */
export function locationIn(attributes: Attributes): string | undefined {
  const file = firstText(attributes, 'code.file.path', 'code.filepath');
  const line = firstText(attributes, 'code.line.number', 'code.lineno');
  const location = firstText(attributes, 'raceway.location') ?? (file && line ? `${file}:${line}` : file);
  return location && detached(location, 1024);
}
