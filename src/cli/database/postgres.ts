import pg from 'pg';
import { connectFirst, connectionAttempts, type ConnectionSettings } from '../../util/postgres-tls.js';
import { type Connection, type DatabaseRow, type KeyColumn, type TableName, TIMEOUT_MS } from './connection.js';

const OWN_TABLES = `
  pg_class t JOIN pg_namespace n ON n.oid = t.relnamespace AND t.relkind IN ('r', 'p') AND NOT t.relispartition
    AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'`;

const TABLES = `
  SELECT t.relname AS name, format('%I.%I', n.nspname, t.relname) AS quoted FROM ${OWN_TABLES}
  WHERE has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(t.oid, 'SELECT') ORDER BY 2`;

const KEY_COLUMNS = `
  SELECT t.relname AS table, i.indexrelid::text AS index, i.indisprimary AS primary,
    coalesce(a.attname::text, substring(pg_get_indexdef(i.indexrelid, k.place::int, true)
      FROM '^(?:lower|upper)\\("?(\\w+)"?(?:::text)?\\)$')) AS column
  FROM ${OWN_TABLES} JOIN pg_index i ON i.indrelid = t.oid
    CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY k(number, place)
    LEFT JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = k.number
  WHERE i.indisunique AND i.indisvalid AND i.indpred IS NULL AND k.place <= i.indnkeyatts
  ORDER BY t.relname, i.indexrelid, k.place`;

async function open(settings: ConnectionSettings): Promise<pg.Client> {
  const client = new pg.Client({ ...settings, connectionTimeoutMillis: TIMEOUT_MS, query_timeout: TIMEOUT_MS });
  // The query that is under way fails with the same error.
  client.on('error', () => undefined);
  try {
    await client.connect();
    return client;
  } catch (error) {
    await client.end();
    throw error;
  }
}

export async function connect(url: URL): Promise<Connection> {
  const client = await connectFirst(connectionAttempts(url.href), open);
  const query = async <Row = DatabaseRow>(text: string) => (await client.query(text)).rows as Row[];
  try {
    await query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  } catch (error) {
    await client.end();
    throw error;
  }
  return {
    query,
    tables: () => query<TableName>(TABLES),
    keyColumns: () => query<KeyColumn>(KEY_COLUMNS),
    defaultIsolation: async () =>
      (await query<{ level: string }>("SELECT current_setting('default_transaction_isolation') AS level"))[0]!.level,
    close: () => client.end(),
  };
}
