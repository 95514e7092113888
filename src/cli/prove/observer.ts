import type { Span } from '../../core/otlp/span.js';
import type { DatabaseAddress } from '../database/address.js';
import { readTables } from '../database/database.js';
import type { Hook } from './hooks.js';
import type { HttpRequest } from './request.js';
import { type State, StateBuilder } from './state/state.js';
import { tablesWritten } from './tables.js';

/** A table is read after every request of a serial run. */
export const MAX_ROWS = 50_000;

/** Reads the state that a request changes, from `--observe` or else from `--database`. */
export class Observer {
  /** Tables with more than `MAX_ROWS` rows. */
  readonly tooLarge = new Set<string>();
  private tables: string[] = [];
  private readonly now = Date.now();

  constructor(private readonly source: Hook | DatabaseAddress) {}

  /** Reads only the tables that these spans wrote, if they name any. */
  async focusOn(spans: () => Promise<Span[]>): Promise<void> {
    if (typeof this.source !== 'function') this.tables = tablesWritten(await spans(), this.source.engine);
  }

  async read(tested: HttpRequest): Promise<State> {
    const builder = new StateBuilder(this.now);
    if (typeof this.source === 'function') return builder.addOutput(await this.source(tested)).state;
    const tables = await readTables(this.source, this.tables, MAX_ROWS);
    for (const { name, rows } of tables) if (!rows) this.tooLarge.add(name);
    return builder.addTables(tables).state;
  }
}
