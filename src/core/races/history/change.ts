// What a write to a database did, and what its request had read beforehand. All plain data.
import type { Condition } from '../../sql/condition.js';

/** What a value is for, as far as the value, or else the column's name, tells. */
export type ValueKind =
  | 'number'
  | 'document'
  | 'text'
  | 'flag'
  /** A step of a life cycle, such as `paid`. */
  | 'state'
  | 'id'
  | 'time'
  /** A time that ORMs set on every write. */
  | 'stamp'
  | 'unknown';

/** One column of a written row, or one field of a Redis key. */
export interface Cell {
  readonly column: string;
  /** `sent`: from the application. `constant`: part of the statement. `computed`: from the old value. */
  readonly source: 'sent' | 'constant' | 'computed' | 'generated';
  readonly kind: ValueKind;
  /** Absent where the span hides it. */
  readonly value?: string | undefined;
  /** For a document, a digest of each member by its path. */
  readonly members?: Readonly<Record<string, string>> | undefined;
  /** Which way arithmetic moves it. */
  readonly step?: 'up' | 'down' | 'either' | undefined;
  readonly isStepOfOne?: boolean | undefined;
  /** The read behind the write returned it, or tested it. */
  readonly wasRead: boolean;
}

/** What the request knew from the read behind a write. */
export interface Basis {
  /**
   * `row`: the row that it changes. `key`: that no row has the key that it inserts. The rest are about many rows, and
   * `some` is several rows by name, of which it changes one.
   */
  readonly kind: 'row' | 'key' | 'count' | 'sum' | 'max' | 'range' | 'list' | 'some';
  readonly table: string;
  /** The columns by whose values the read looked. */
  readonly key: readonly string[];
  /** The columns that the read compared by size. */
  readonly ranged: readonly string[];
  /** The columns that the read tested in any way. */
  readonly tested: readonly string[];
  readonly nulls: readonly string[];
  /** The column of a sum or a maximum. */
  readonly column?: string | undefined;
  /** Which rows the read was about, with its values. */
  readonly condition?: Condition | undefined;
  /** Other tables narrowed those rows too. */
  readonly isJoined?: boolean | undefined;
  /** The read returned nothing but ids and the columns that are written. */
  isNarrow?: boolean | undefined;
  /** The write has every column that the read returned. */
  isWholeRow?: boolean | undefined;
  /** What the read looked for, where that is not plainly the row that is written. */
  foundBy?: { readonly pattern: string; readonly name: string } | undefined;
  /** The isolation level protects what the `reread` saw. */
  isRereadIsolated?: boolean | undefined;
  /** The request found its way to the row through one user's or session's own rows. */
  readonly isPrivate?: boolean | undefined;
}

export const NO_COMMIT = 'No span shows the commit of one write, so it may have been rolled back.';

export interface Change {
  readonly verb: 'update' | 'insert' | 'delete';
  readonly cells: readonly Cell[];
  readonly basis?: Basis | undefined;
  /** The row that it changes, where the access stands for the many rows of its basis. */
  readonly row?: string | undefined;
  /** The columns by which it checks that the row is still as it was. */
  readonly guards: readonly string[];
  /** Set where the write itself makes its guard false, so that of two with this guard only one changes the row. */
  readonly onceOnly?: string | undefined;
  /** How many rows it changed, if the span says. */
  readonly rows?: number | undefined;
  /** What else the request did on the strength of the read, such as `INSERT INTO payments`. */
  effects: readonly string[];
  /** Why it may not have taken effect. */
  doubt?: string | undefined;
  /** Where commits leave no span, the end of the request's last statement. It may have been invisible until then. */
  uncommittedUntil?: number | undefined;
  /** A Redis value that expires, and one that was fetched from elsewhere after the read, are what a cache holds. */
  readonly expires?: boolean | undefined;
  readonly wasFetched?: boolean | undefined;
}
