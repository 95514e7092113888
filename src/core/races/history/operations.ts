// What a request did in a database, in the same terms for every engine. All plain data. Whatever is undefined is unknown.
import type { Condition } from '../../sql/condition.js';
import type { Interval } from '../evidence/statement.js';

/** The value of one column, as far as a span shows it. */
export interface ColumnValue {
  readonly column: string;
  readonly value?: string | undefined;
  /** `key:digest`. Two digests can be compared only if they have one key. */
  readonly digest?: string | undefined;
}

/** The columns that a statement compares with a value for equality, sorted by name. */
export type RowKey = readonly ColumnValue[];

/** Which rows of a table a statement means. */
export interface Selection {
  /** With its database and schema. */
  readonly table: string;
  readonly key: RowKey;
  /** The whole condition, with its values. */
  readonly condition: Condition;
  /** Every column that the condition mentions. */
  readonly tested: readonly string[];
  /** Those that it compares by size, or within an expression. */
  readonly ranged: readonly string[];
  /** Those that must be NULL. */
  readonly nulls: readonly string[];
  /** Other tables narrow the rows too, in ways that `condition` does not show. */
  readonly isJoined: boolean;
}

/** An item read if it asks for one row by its key, and otherwise a predicate read. */
export interface Read extends Selection {
  readonly asksFor: 'row' | 'rows' | 'exists' | 'count' | 'sum' | 'max';
  /** The column of a sum or a maximum, or the one whose greatest value comes first. */
  readonly column?: string | undefined;
  /** `*` is every column. */
  readonly returned: readonly string[];
  /** The columns that tie it to another table. */
  readonly joinedBy: readonly string[];
  /** How many rows it found. */
  readonly found?: number | undefined;
  /** It asked for a lock, and so sees each row as it is once the lock is granted. */
  readonly isLocked: boolean;
  /** The request had already written to this database. */
  followsWrite?: boolean | undefined;
  /** When the database settled which rows it sees: in its own span, or in that of its transaction's snapshot. */
  readonly snapshot: Snapshot;
}

export interface Snapshot extends Interval {
  readonly spanId: string;
}

/** What a value looks like. A column's name has no say in it. `word` is text such as `paid`. */
export type ValueKind = 'number' | 'time' | 'flag' | 'word' | 'text' | 'document' | 'null' | 'unknown';

/** One column of a written row, or one field of a Redis key. */
export interface Cell extends ColumnValue {
  /** `sent`: from the application. `constant`: part of the statement. `computed`: from the old value. */
  readonly source: 'sent' | 'constant' | 'computed' | 'generated';
  readonly kind: ValueKind;
  /** For a document, a digest of each member by its path. */
  readonly members?: Readonly<Record<string, string>> | undefined;
  /** Which way arithmetic moves it. */
  readonly step?: 'up' | 'down' | 'either' | undefined;
  /** The read behind the write returned the column, or tested it. */
  wasRead?: boolean | undefined;
  /** The request has looked up a row of another table by this value, so it is an id and no amount. */
  isReference?: boolean | undefined;
  /** The digest of the value that this read returned. */
  readDigest?: string | undefined;
}

/** Something else that a request did, and that must not happen twice. */
export interface Effect {
  /** Such as `INSERT INTO payments`. */
  readonly name: string;
  readonly kind: 'insert' | 'message' | 'call' | 'step' | 'overwrite';
  /** For an overwrite, a digest of what it wrote. Writing the same again does no harm. */
  readonly values?: string | undefined;
  /** It followed the write. Otherwise it came between the read and the write. */
  readonly isAfter: boolean;
}

/**
 * How a write relates to the read that it may rest on.
 * - `row`: it changes the row that was read.
 * - `key`: it inserts the row that was looked for.
 * - `count`, `sum`, `max`, `range`, `list`: it adds to the rows that were read, or changes one of them.
 * - `some`: it changes one of several rows that were read by their keys.
 * - `elsewhere`: it writes something other than what was read.
 * - `message`: it rests on no read, but a message was sent before its commit.
 */
export type Basis = 'row' | 'key' | 'count' | 'sum' | 'max' | 'range' | 'list' | 'some' | 'elsewhere' | 'message';

export const NO_COMMIT = 'No span shows the commit of one write, so it may have been rolled back.';

export interface Write extends Selection {
  readonly verb: 'update' | 'insert' | 'delete';
  readonly cells: readonly Cell[];
  /** It makes the row if there is none, as an upsert and Redis's SET do. */
  readonly isUpsert?: boolean | undefined;
  /** The columns by which it tests that the row is still as it was read. `*` is all of them. */
  readonly guards: readonly string[];
  /** How many rows it changed. */
  readonly changed?: number | undefined;
  basis?: Basis | undefined;
  /** For an insert, the patterns of the reads that its row would have met, and that it is not paired with. Former ids may name those. */
  otherReads?: readonly string[] | undefined;
  /** What the request did since the read. */
  effects: readonly Effect[];
  /** Why it may not have taken effect. */
  doubt?: string | undefined;
  /** Where commits leave no span, the end of the request's last statement. It may have been invisible until then. */
  uncommittedUntil?: number | undefined;
  /** A value that expires, and one that was fetched from elsewhere after the read, are what a cache holds. */
  readonly expires?: boolean | undefined;
  readonly wasFetched?: boolean | undefined;
}

export interface Transaction {
  /** Unique among all traces. */
  readonly id: string;
  /**
   * What its isolation level keeps from going stale between a read and a write: the rows that it reads and then writes,
   * or all that it reads.
   */
  protects: 'nothing' | 'written rows' | 'all';
  /** Rows of which only one of two overlapping transactions can commit a change, as with a version check. */
  readonly exclusiveRows: string[];
}
