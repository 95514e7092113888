import type { PoolClient } from 'pg';
import type { Dialect, Sql } from '../engine.js';

/** The protocol counts a statement's values in 16 bits. */
const MAX_VALUES = 65_535;

/** PostgreSQL's text cannot hold U+0000. */
const sendable = (value: unknown) =>
  typeof value === 'string' && value.includes('\0') ? value.replaceAll('\0', '\ufffd') : value;

/** Without a cast, a fraction that is compared with an integer column would be refused. */
const castOf = (value: unknown) =>
  typeof value !== 'number' ? '' : Number.isSafeInteger(value) ? '::int8' : '::float8';

/** One transaction on one connection. */
export class PostgresSql implements Sql {
  readonly dialect: Dialect = {
    inList: '= ANY (ARRAY (SELECT json_array_elements_text(?)))',
    forUpdate: 'FOR UPDATE',
    compressesValues: true,
    holds: (within, part) => `position(${part} IN ${within}) > 0`,
  };

  constructor(
    readonly client: PoolClient,
    private readonly schema: string,
  ) {}

  async all<Row>(statement: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.query(statement, values)).rows as Row[];
  }

  async run(statement: string, ...values: unknown[]): Promise<number> {
    return (await this.query(statement, values)).rowCount ?? 0;
  }

  async insert(
    into: string,
    rows: readonly unknown[][],
    { onConflict = '', returning = false } = {},
  ): Promise<number[]> {
    const width = rows[0]?.length ?? 1;
    const [tuple, atOnce] = [`(${Array(width).fill('?').join()})`, Math.floor(MAX_VALUES / width)];
    const ids: number[] = [];
    for (let at = 0; at < rows.length; at += atOnce) {
      const some = rows.slice(at, at + atOnce);
      const statement = `INSERT INTO ${into} VALUES ${some.map(() => tuple).join()} ${onConflict}`;
      const inserted = await this.query(returning ? `${statement} RETURNING id` : statement, some.flat());
      for (const { id } of inserted.rows as { id: number }[]) ids.push(id);
    }
    return ids;
  }

  async lockShared(): Promise<void> {
    await this.run('SELECT pg_advisory_xact_lock(hashtext(?))', `raceway-bridge ${this.schema}`);
  }

  /** Sums the rows of `usage` into one. */
  async usedBytes(): Promise<number> {
    const [total] = await this.all<{ bytes: number }>(`
      WITH parts AS (DELETE FROM usage RETURNING bytes)
      INSERT INTO usage SELECT coalesce(sum(bytes), 0) FROM parts RETURNING bytes`);
    return total!.bytes;
  }

  private query(statement: string, values: unknown[]) {
    let count = 0;
    const text = statement.replaceAll('?', () => `$${++count}${castOf(values[count - 1])}`);
    return this.client.query(text, values.map(sendable));
  }
}
