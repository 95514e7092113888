import type { Graph } from '../../causality/graph.js';
import type { Access } from '../history/access.js';
import type { Target } from '../../sql/plan.js';
import type { Query } from './queries.js';
import { compareRows, isKnown, type RowKey } from './rows.js';
import type { Transaction } from './transaction.js';

const LOOK_BACK = 256;

export interface Reading {
  readonly query: Query;
  readonly table: string;
  readonly target: Target;
  readonly row: RowKey;
  readonly access: Access;
  readonly transaction: Transaction | undefined;
  readonly locked: boolean;
  readonly isSingleRow: boolean;
  /** Columns that the request has since written, whose value as read no longer matters. */
  readonly spent: Set<string>;
}

/** The read that a write comes from. */
export interface Basis {
  readonly reading: Reading;
  /** The row that is written, which the read may name where the write does not. */
  readonly row: RowKey;
  /** What was read, where that is not plainly the row that is written. */
  readonly foundBy: string | undefined;
}

export function shows({ target: { returned }, spent }: Reading, column: string): boolean {
  return (returned.includes(column) || returned.includes('*')) && !spent.has(column);
}

/** What one request has read from one database so far. */
export class Readings {
  private readonly all: Reading[] = [];

  constructor(private readonly graph: Graph) {}

  add(reading: Reading): void {
    if (this.all.push(reading) > LOOK_BACK) this.all.shift();
  }

  /** The last read that showed one of these columns: of the same row, or else one that found a row by other columns. */
  behind(table: string, row: RowKey, columns: readonly string[]): Basis | undefined {
    const candidates = this.of(table).filter((reading) => columns.some((column) => shows(reading, column)));
    const by = (relation: string) => candidates.findLast((reading) => compareRows(reading.row, row) === relation);
    const reading = by('same') ?? by('unrelated');
    if (!reading) return undefined;
    if (isKnown(row) || !isKnown(reading.row)) {
      return { reading, row, foundBy: reading === by('same') ? undefined : reading.access.variable };
    }
    // ORMs inline the values of a SELECT and bind those of an UPDATE. Having loaded one row, it is that one they save.
    const loaded = [...new Set(candidates.map(({ access }) => access.variable))].sort();
    return loaded.length === 1
      ? { reading, row: reading.row, foundBy: undefined }
      : { reading, row, foundBy: loaded.join() };
  }

  /** A read that ran beside the one used belongs to another branch, and stays fresh for that branch's write. */
  spend(used: Reading | undefined, table: string, row: RowKey, columns: readonly string[]): void {
    for (const reading of this.of(table)) {
      const isSameRow = used && !isKnown(row) ? reading === used : compareRows(reading.row, row) === 'same';
      const isSuperseded =
        !used || reading === used || this.graph.happensBefore(reading.query.node.start, used.query.node.start);
      if (isSameRow && isSuperseded) for (const column of columns) reading.spent.add(column);
    }
  }

  /** Spans do not say that a SELECT found no row. An INSERT of the very key that it looked for does. */
  takeCheckFor(table: string, inserted: RowKey): Reading | undefined {
    const matches = ([column, value]: [string, string | undefined]) =>
      inserted.has(column) && (inserted.get(column) ?? value)?.toLowerCase() === value?.toLowerCase();
    const check = this.of(table).findLast(({ row }) => [...row].every(matches));
    if (check) this.all.splice(this.all.indexOf(check), 1);
    return check;
  }

  private of(table: string): Reading[] {
    return this.all.filter((reading) => reading.table === table && !reading.target.aggregated);
  }
}

/** `SELECT * FROM orders WHERE user_id = 7` is followed by an INSERT for that user whether or not it found any. */
export function mayBeListing({ row, target, isSingleRow }: Reading): boolean {
  const [column] = row.keys();
  const isByOwner = row.size === 1 && /(_id|[a-z]Id)$/.test(column!);
  return isByOwner && !isSingleRow && (target.returned.length > 1 || target.returned.includes('*'));
}
