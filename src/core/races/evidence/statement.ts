import type { Point, SpanNode } from '../../causality/model.js';
import { type Attributes, firstText } from '../../otlp/values.js';
import type { Parameters } from '../../sql/parameters.js';
import type { Engine } from '../../sql/tokens.js';
import type { Digests } from './digests.js';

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
  readonly engine: Engine | 'redis' | 'mongodb';
  readonly service: string;
  /** The database system, as the span names it. */
  readonly system: string;
  readonly text: string;
  /** As the span names them beside the text, which in MongoDB may have neither. */
  readonly collection: string | undefined;
  readonly operation: string | undefined;
  /** Redis commands, one on each line. */
  readonly isPipeline: boolean;
  readonly sent: Sent;
  /** Each of these is undefined unless the span says. */
  readonly returnedRows: number | undefined;
  readonly changedRows: number | undefined;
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
  readonly digests?: (() => Digests | undefined) | undefined;
  /** What `history` has worked out from those alone, so that it does so once. */
  derived: unknown;
}

/** What an instrumentation shows of transactions. */
export type TransactionSpans = 'begin and end' | 'end' | 'none';

export interface Instrumentation {
  readonly name: string;
  /** Its spans repeat those of the driver, if the driver is instrumented too. */
  readonly isOrm?: boolean;
  /** How to make it show values, as a sentence. */
  readonly showValues: string;
  /** How to make it name the database system, where it does not always. */
  readonly nameSystem?: string;
  /** How to make it record the statement's text. */
  readonly showText?: string;
}

/** A database span that no rule can use. */
export interface Unread {
  readonly cause: 'no-system' | 'unknown-system' | 'no-text' | 'not-understood';
  readonly instrumentation: Instrumentation;
  readonly system: string | undefined;
  readonly service: string;
}

export interface Failure {
  readonly kind: 'duplicate' | 'foreign key' | 'deadlock' | 'serialization' | 'other';
  /** The columns of the key that was violated, where the message names them, as those of PostgreSQL and SQLite may. */
  readonly columns: readonly string[] | undefined;
  /** The values of that key, where the message names those, as MySQL's does. */
  readonly entry?: string | undefined;
  /** The quoted names in the message of a foreign key error, among which are its tables. */
  readonly tables?: readonly string[] | undefined;
}

/** By SQLSTATE, the number that MySQL or MongoDB gives it, or the message. Key errors come first, since their messages quote user data. */
const FAILURES: [Failure['kind'], RegExp][] = [
  ['duplicate', /^(23505|1062|11000) |duplicate (key|entry)|unique constraint/i],
  ['foreign key', /^(23503|145[12]) |foreign key constraint/i],
  ['deadlock', /^(40P01|1213) |\bdeadlock/i],
  ['serialization', /^(40001|1020|112) |could not serialize|SQLSTATE 40001|\bwrite ?conflict/i],
];

export function failureOf(code: string | undefined, message: string): Failure {
  const kind = FAILURES.find(([, pattern]) => pattern.test(`${code} ${message}`))?.[0] ?? 'other';
  const named = /Key \((.+?)\)=\(|constraint failed: ([\w., ]+)/.exec(message);
  const tables = kind === 'foreign key' ? message.match(/(?<=["`])\w+(?=["`])/g)?.slice(0, 16) : undefined;
  const entry = /^.{0,64}?Duplicate entry '(.*?)' for key/s.exec(message)?.[1];
  return { kind, tables, entry, columns: (named?.[1] ?? named?.[2])?.match(/\w+(?=[",)]|\s*$)/g) ?? undefined };
}

const SQL_SERVER = ['microsoft.sql_server', 'mssql', 'mssqlcompact', 'sqlserver', 'sqlsrv'];
/** The names of transactional SQL databases in both generations of the conventions. */
const OTHER_SQL = `other_sql oracle oracle.db db2 ibm.db2 h2 h2database hsqldb derby firebird firebirdsql interbase edb
  hanadb sap.hana maxdb sap.maxdb informix ibm.informix ingres actian.ingres sybase spanner gcp.spanner teradata`;

const ENGINES = new Map<string, Statement['engine']>([
  ...['postgresql', 'postgres', 'pg', 'pgsql', 'cockroachdb'].map((name) => [name, 'postgresql'] as const),
  ...['mysql', 'mysql2', 'mariadb'].map((name) => [name, 'mysql'] as const),
  ...['sqlite', 'sqlite3', 'better-sqlite3'].map((name) => [name, 'sqlite'] as const),
  ...['redis', 'valkey'].map((name) => [name, 'redis'] as const),
  ['mongodb', 'mongodb'],
  ...[...SQL_SERVER, ...OTHER_SQL.split(/\s+/)].map((name) => [name, 'sql'] as const),
]);

export const isSql = (engine: Statement['engine']): engine is Engine => engine !== 'redis' && engine !== 'mongodb';

export const systemOf = (attributes: Attributes): string | undefined =>
  firstText(attributes, 'db.system.name', 'db.system');

/** The stable conventions give PostgreSQL `database|schema`, where the schema may be a guess, and SQL Server `instance|database`. */
export function databaseOf(attributes: Attributes): string | undefined {
  const name = firstText(attributes, 'db.namespace', 'db.name', 'db.redis.database_index');
  if (!name?.includes('|')) return name;
  if (engineOf(attributes) === 'postgresql') return name.slice(0, name.indexOf('|'));
  return SQL_SERVER.includes(systemOf(attributes) ?? '') ? name.slice(name.indexOf('|') + 1) : name;
}

export function engineOf(attributes: Attributes): Statement['engine'] | undefined {
  const system = systemOf(attributes) ?? '';
  return ENGINES.get(system) ?? ENGINES.get(system.toLowerCase());
}
