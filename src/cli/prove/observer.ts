import type { Databases, Snapshots } from '../database/databases.js';
import { keyOf, rowDifferences, type Table, textOf, valuesOf } from '../database/snapshot.js';
import type { Hook } from './hooks.js';
import type { HttpRequest } from './request.js';
import { type Change, changeBetween } from './state/changes.js';
import { type State, StateBuilder } from './state/state.js';

/** Reads the data that requests change. */
export interface Observer<Observation = unknown> {
  read(tested: HttpRequest): Promise<Observation>;
  change(before: Observation, after: Observation): Change;
  /** Tables that are too large to read, and that may have changed between two readings. */
  unread(): string[];
}

/** For `--observe`. */
export class OutputObserver implements Observer<State> {
  private readonly now = Date.now();

  constructor(private readonly hook: Hook) {}

  async read(tested: HttpRequest): Promise<State> {
    return new StateBuilder(this.now).addOutput(await this.hook(tested)).state;
  }

  change = changeBetween;
  unread = (): string[] => [];
}

/** For `--database`. Only the rows that differ are taken apart, so a large table costs little. */
export class DatabaseObserver implements Observer<Snapshots> {
  private readonly now = Date.now();
  private readonly versionsOfUnread = new Map<string, Set<string | undefined>>();

  constructor(private readonly databases: Databases) {}

  async read(): Promise<Snapshots> {
    const snapshots = await this.databases.snapshot();
    for (const [at, snapshot] of snapshots.entries()) {
      for (const { name } of [...snapshot.values()].filter(({ rows }) => !rows)) {
        const versions = this.versionsOfUnread.get(name) ?? new Set();
        this.versionsOfUnread.set(name, versions.add(this.databases.all[at]!.versionOf(name)));
      }
    }
    return snapshots;
  }

  change(before: Snapshots, after: Snapshots): Change {
    const gone = new StateBuilder(this.now);
    const come = new StateBuilder(this.now);
    for (const [at, snapshot] of after.entries()) {
      for (const { table, removed, added } of rowDifferences(before[at]!, snapshot)) {
        const isTaken = after.slice(0, at).some((other) => other.has(table.name));
        const name = isTaken ? `${table.name} (database ${at + 1})` : table.name;
        addRows(gone, name, table, removed);
        addRows(come, name, table, added);
      }
    }
    return changeBetween(gone.state, come.state);
  }

  unread(): string[] {
    const mayHaveChanged = (versions: Set<string | undefined>) => versions.size > 1 || versions.has(undefined);
    return [...this.versionsOfUnread].filter(([, versions]) => mayHaveChanged(versions)).map(([name]) => name);
  }
}

function addRows(builder: StateBuilder, name: string, table: Table, rows: readonly string[]): void {
  const compared = table.columns.filter((column) => !table.internal?.includes(column));
  if (compared.length === 0) return;
  for (const values of rows.map(valuesOf)) {
    const cells = compared.map((column) => [column, textOf(values[table.columns.indexOf(column)] ?? null)]);
    builder.addRow(name, Object.fromEntries(cells), keyOf(table, values) ? table.key : []);
  }
}
