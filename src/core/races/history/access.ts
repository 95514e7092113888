import type { Point } from '../../causality/model.js';
import { asText, type Attributes, firstText, type Value } from '../../otlp/values.js';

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
}

export interface Access {
  /** The variable's identity: its name, and its process if it lives in one. */
  readonly key: string;
  readonly variable: string;
  readonly kind: AccessKind;
  readonly oldValue: Value | undefined;
  /** What was written, or what a read saw. */
  readonly newValue: Value | undefined;
  readonly location: string | undefined;
  /** What stands for the place in the code when findings are grouped. */
  readonly site: string;
  readonly spanId: string;
  /** It took effect somewhere between these. */
  readonly from: number;
  readonly to: number;
  holds: readonly Hold[];
  /** False where the trace may be hiding a lock. */
  holdsKnown: boolean;
  /** For a write, the read that its value comes from. */
  read?: Access | undefined;
  readonly inferred?: Inferred | undefined;
  /** Set where this stands for the taking of a lock, in a `lock-order` race. */
  readonly lock?: { shared: boolean; statement: string | undefined; pattern: string; deadlocked: boolean } | undefined;
}

/** What a database span says about an access. */
export interface Inferred {
  readonly statement: string;
  readonly engine: string;
  readonly server: string | undefined;
  readonly pattern: string;
  /** The span says which row. */
  readonly known: boolean;
  /** When the statement ran. A write in a transaction takes effect later, at the commit. */
  readonly ran: { readonly from: number; readonly to: number };
  /** The columns that it changes. */
  readonly changes: readonly string[];
  /** Those of them that it sets to a value worked out from its `read`. */
  readonly overwrites: readonly string[];
  /** For an INSERT, the columns by which its `read` looked for the row. */
  readonly inserts?: readonly string[] | undefined;
  /** Its `read` found the row by other columns than the write does, and this is the name that it used. */
  readonly foundBy?: string | undefined;
  /** A read that asked for a lock. */
  readonly locked?: boolean | undefined;
  readonly inTransaction?: boolean | undefined;
  /** Why no race of this access can be more than possible. */
  readonly doubt?: string | undefined;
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
  readonly query?: {
    statement: string;
    site: string;
    pattern: string;
    known: boolean;
    waits: boolean;
    deadlocked: boolean;
  };
}

/** All that a trace says about shared state. */
export interface Observed {
  readonly accesses: Placed[];
  readonly holds: PlacedHold[];
  readonly statements: { understood: number; skipped: number };
}

export function parseAccessKind(text: string | undefined): AccessKind | undefined {
  const wanted = text?.trim().replaceAll('_', '').toLowerCase();
  return ACCESS_KINDS.find((kind) => kind.toLowerCase() === wanted);
}

export const isWrite = ({ kind }: Access): boolean => kind !== 'Read' && kind !== 'AtomicRead';
const isAtomic = ({ kind }: Access): boolean => kind !== 'Read' && kind !== 'Write';

export function conflict(a: Access, b: Access): boolean {
  return (isWrite(a) || isWrite(b)) && !(isAtomic(a) && isAtomic(b));
}

/** Whether a lock keeps the holders of `a` and of `b` apart. A hold that both inherit does not. */
export function excludes(a: readonly Hold[], b: readonly Hold[]): boolean {
  const isOwn = (hold: Hold, others: readonly Hold[]) => !others.some((h) => h.acquisition === hold.acquisition);
  return a.some((x) => b.some((y) => x.lock === y.lock && !(x.shared && y.shared) && isOwn(x, b) && isOwn(y, a)));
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
  return firstText(attributes, 'raceway.location') ?? (file && line ? `${file}:${line}` : file);
}
