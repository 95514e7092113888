import { append } from '../../core/multimap.js';
import type { Detection } from '../../core/races/findings/accepted.js';
import type { Schema } from '../../core/races/race.js';
import { messageOf, UserError } from '../../util/errors.js';
import { type DatabaseAddress, describeAddress } from './address.js';
import type { Connection, DatabaseRow, KeyColumn } from './connection.js';

export interface TableContents {
  readonly name: string;
  /** The columns that identify a row. Empty if the table has no unique key. */
  readonly key: readonly string[];
  /** Nothing if there are more than were asked for. */
  readonly rows: DatabaseRow[] | undefined;
}

/** The flag that `analyze`, `run` and `prove` share. */
export interface DatabaseOptions {
  readonly database?: DatabaseAddress | undefined;
}

/** Tells the rules what the database of `--database` says about itself. */
export async function withSchema(detection: Detection, { database }: DatabaseOptions): Promise<Detection> {
  return database ? { ...detection, rules: { ...detection.rules, schema: await readSchema(database) } } : detection;
}

/** The unique keys and the default isolation level. */
export function readSchema(address: DatabaseAddress): Promise<Schema> {
  return reading(address, async (connection) => {
    // The SQL parser keeps the case of a name only where PostgreSQL does.
    const fold = (name: string) => (address.engine === 'postgresql' ? name : name.toLowerCase());
    const keys = await uniqueKeys(connection);
    const level = (await connection.defaultIsolation())?.toLowerCase().replace('-', ' ');
    return {
      isolation: level?.startsWith('read') ? 'read committed' : (level as Schema['isolation']),
      uniqueKeys: keys.map(({ table, columns }) => ({ table: fold(table), columns: columns.map(fold) })),
    };
  });
}

/** The rows of the tables with these names. If none of them is there, the rows of all tables. */
export function readTables(
  address: DatabaseAddress,
  names: readonly string[],
  maxRows: number,
): Promise<TableContents[]> {
  return reading(address, async (connection) => {
    const [all, keys] = [await connection.tables(), await uniqueKeys(connection)];
    const wanted = new Set(names.map((name) => name.toLowerCase()));
    const named = all.filter(({ name }) => wanted.has(name.toLowerCase()));
    const contents: TableContents[] = [];
    for (const { name, quoted } of named.length > 0 ? named : all) {
      const rows = await connection.query(`SELECT * FROM ${quoted} LIMIT ${maxRows + 1}`);
      const own = keys.filter(({ table }) => table === name);
      const isInSeveralSchemas = all.filter((table) => table.name === name).length > 1;
      contents.push({
        name: isInSeveralSchemas ? quoted : name,
        key: (own.find(({ primary }) => primary) ?? own[0])?.columns ?? [],
        rows: rows.length > maxRows ? undefined : rows,
      });
    }
    return contents;
  });
}

async function uniqueKeys(connection: Connection) {
  const byIndex = new Map<string, KeyColumn[]>();
  for (const part of await connection.keyColumns()) append(byIndex, `${part.table}\0${part.index}`, part);
  return [...byIndex.values()]
    .filter((parts) => parts.every(({ column }) => column !== null))
    .map((parts) => ({
      table: parts[0]!.table,
      primary: Boolean(parts[0]!.primary),
      columns: parts.map(({ column }) => column!),
    }));
}

/** Connects for each reading, so that a reset is free to drop the database or to replace its file. */
async function reading<T>(address: DatabaseAddress, work: (connection: Connection) => Promise<T>): Promise<T> {
  try {
    const connection = await connect(address);
    return await work(connection).finally(() => connection.close());
  } catch (error) {
    throw new UserError(
      `Cannot read the database ${describeAddress(address)}: ${messageOf(error).replace(/\.$/, '')}.`,
    );
  }
}

async function connect(address: DatabaseAddress): Promise<Connection> {
  if (address.engine === 'sqlite') return (await import('./sqlite.js')).connect(address.path);
  return (await (address.engine === 'mysql' ? import('./mysql.js') : import('./postgres.js'))).connect(address.url);
}
