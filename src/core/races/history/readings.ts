import type { Graph } from '../../causality/graph.js';
import { isOwner, refersTo } from './purpose.js';
import type { OpenRead } from './recorder.js';
import { compareRows, isKnown, type RowKey, type ValueAt } from './rows.js';
import type { Read } from './step.js';
import type { Transaction } from './transactions.js';

/** For each table. */
const LOOK_BACK = 64;

/** What one statement read of one table. */
export interface Reading extends Read, OpenRead {
  readonly valueAt: ValueAt;
  readonly transaction: Transaction | undefined;
  readonly isSingleRow: boolean;
  /** It took the row with the greatest value of this column. */
  readonly greatest: string | undefined;
  /** Columns that the request has since written, whose value as read no longer matters. */
  spent: Set<string> | undefined;
}

export function shows({ target, spent }: Reading, column: string): boolean {
  const { returned, tested } = target;
  return (returned.includes(column) || returned.includes('*') || tested.includes(column)) && !spent?.has(column);
}

/** What one request has read from one database so far. */
export class Readings {
  private readonly byTable = new Map<string, Reading[]>();
  /** Tables in which the request found a row by its owner. */
  private readonly owned = new Set<string>();

  constructor(private readonly graph: Graph) {}

  add(reading: Reading): void {
    const all = this.byTable.get(reading.table);
    if (!all) this.byTable.set(reading.table, [reading]);
    else if (all.push(reading) > LOOK_BACK) all.shift();
    if (reading.row.size === 0 || this.owned.size >= LOOK_BACK) return;
    for (const column of reading.row.keys()) if (isOwner(column)) this.owned.add(reading.target.table);
  }

  /** What a transaction read before it was rolled back is read again by its next attempt. */
  of(table: string): Reading[] {
    return this.byTable.get(table)?.filter(({ transaction }) => !transaction?.isAborted) ?? [];
  }

  isPrivate({ row }: Reading): boolean {
    return [...row.keys()].some(
      (column) => isOwner(column) || [...this.owned].some((table) => refersTo(column, table)),
    );
  }

  /**
   * The reads that may have shown this row and one of these columns, oldest first. The oldest is what a write may rest
   * on, since reading a row again does not change what the application has worked out from it.
   */
  behind(table: string, row: RowKey, columns: readonly string[] | undefined): Reading[] {
    const candidates = this.of(table).filter(
      (reading) =>
        reading.target.aggregate === undefined &&
        reading.statement.rows !== 0 &&
        compareRows(reading.row, row) !== 'different' &&
        (columns?.some((column) => shows(reading, column)) ?? true),
    );
    const first = candidates[0];
    return candidates.filter((reading) => reading === first || this.areInTurn(first!, reading));
  }

  /** A read that ran beside those that were used belongs to another branch, and stays fresh for that branch's write. */
  spend(used: readonly Reading[], row: RowKey, columns: readonly string[]): void {
    for (const reading of used) {
      // One read of many rows serves the writes of them all.
      const isOfMany = isKnown(row) && !reading.isSingleRow && compareRows(reading.row, row) !== 'same';
      if (!isOfMany || reading !== used.at(-1)) for (const column of columns) (reading.spent ??= new Set()).add(column);
    }
  }

  remove(reading: Reading): void {
    const all = this.byTable.get(reading.table)!;
    this.byTable.set(
      reading.table,
      all.filter((other) => other.statement !== reading.statement),
    );
  }

  private areInTurn({ statement: a }: Reading, { statement: b }: Reading): boolean {
    return a === b || a.ran.to <= b.ran.from || this.graph.happensBefore(a.node.start, b.node.start);
  }
}
