import type { Point, SpanNode } from '../../causality/model.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import type { Parameters } from '../../sql/parameters.js';
import type { Engine } from '../../sql/tokens.js';

export interface Interval {
  readonly from: number;
  readonly to: number;
}

/** One execution in a database, in the same form whichever instrumentation recorded it. */
export interface Statement {
  readonly node: SpanNode;
  /** Its place in the order of the trace. */
  readonly point: Point;
  /** In milliseconds since 1970. */
  readonly ran: Interval;
  readonly engine: Engine | 'redis';
  readonly text: string;
  /** Redis commands, one on each line. */
  readonly isPipeline: boolean;
  readonly sent: Sent;
  /** How many rows it returned or changed, if the span says. */
  readonly rows: number | undefined;
  readonly failure: Failure | undefined;
  readonly database: string;
  readonly server: string | undefined;
  readonly connection: string | undefined;
  /** A connection was taken from the pool just for it. */
  tookConnection: boolean;
  readonly location: string | undefined;
  readonly transactions: TransactionSpans;
  readonly instrumentation: Instrumentation;
}

/** Statements with the same text, values and database may share one. */
export interface Sent {
  readonly parameters: () => Parameters;
  /** What `history` has worked out from those alone, so that it does so once. */
  derived: unknown;
}

/** What an instrumentation shows of transactions. */
export type TransactionSpans = 'begin and end' | 'end' | 'none';

export interface Instrumentation {
  readonly name: string;
  /** How to make it show values, as a sentence. */
  readonly showValues: string;
  /** How to make it name the database system, where it does not always. */
  readonly nameSystem?: string;
}

export interface Failure {
  readonly kind: 'duplicate' | 'deadlock' | 'serialization' | 'other';
  readonly message: string;
}

/** By SQLSTATE, MySQL's own number or the message. A duplicate comes first, since its message quotes user data. */
const FAILURES: [Failure['kind'], RegExp][] = [
  ['duplicate', /^(23505|1062) |duplicate (key|entry)|unique constraint/i],
  ['deadlock', /^(40P01|1213) |\bdeadlock/i],
  ['serialization', /^(40001|1020) |could not serialize|SQLSTATE 40001/i],
];

export function failureOf(code: string | undefined, message: string): Failure {
  return { kind: FAILURES.find(([, pattern]) => pattern.test(`${code} ${message}`))?.[0] ?? 'other', message };
}

const ENGINES = new Map<string, Statement['engine']>([
  ...['postgresql', 'postgres', 'pg', 'cockroachdb'].map((name) => [name, 'postgresql'] as const),
  ...['mysql', 'mysql2', 'mariadb'].map((name) => [name, 'mysql'] as const),
  ...['sqlite', 'sqlite3', 'better-sqlite3'].map((name) => [name, 'sqlite'] as const),
  ...['redis', 'valkey'].map((name) => [name, 'redis'] as const),
]);

export const systemOf = (attributes: Attributes): string | undefined =>
  firstText(attributes, 'db.system.name', 'db.system');

export function engineOf(attributes: Attributes): Statement['engine'] | undefined {
  const system = systemOf(attributes) ?? '';
  return ENGINES.get(system) ?? ENGINES.get(system.toLowerCase());
}
