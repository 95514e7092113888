import { createConnection } from 'mysql2/promise';
import { type Connection, type DatabaseRow, type KeyColumn, TIMEOUT_MS } from './connection.js';

const TABLES = `
  SELECT table_name AS name FROM information_schema.tables
  WHERE table_schema = DATABASE() AND table_type <> 'VIEW' ORDER BY 1`;

const KEY_COLUMNS = `
  SELECT table_name AS \`table\`, index_name AS \`index\`, column_name AS \`column\`, index_name = 'PRIMARY' AS \`primary\`
  FROM information_schema.statistics WHERE table_schema = DATABASE() AND non_unique = 0
  ORDER BY table_name, index_name, seq_in_index`;

// MySQL 8 has only the first name, and MariaDB before 11.1 only the second.
const ISOLATION = "SHOW GLOBAL VARIABLES WHERE variable_name IN ('transaction_isolation', 'tx_isolation')";

export async function connect(url: URL): Promise<Connection> {
  const database = decodeURIComponent(url.pathname.slice(1));
  if (!database) throw new Error('the URL must end with the name of a database');
  const option = (...names: string[]) => names.map((name) => url.searchParams.get(name)).find(Boolean) ?? undefined;
  const socketPath = option('socket', 'socketPath', 'unix_socket');
  const tls = option('ssl-mode', 'sslMode', 'ssl')?.toLowerCase() ?? 'disabled';
  const client = await createConnection({
    ...(socketPath ? { socketPath } : { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || 3306) }),
    user: option('user') ?? decodeURIComponent(url.username),
    password: option('password') ?? decodeURIComponent(url.password),
    database,
    ssl: /^(disabled|false|preferred)$/.test(tls) ? undefined : { rejectUnauthorized: tls !== 'required' },
    connectTimeout: TIMEOUT_MS,
    supportBigNumbers: true,
    dateStrings: true,
  });
  // The query that is under way fails with the same error.
  client.on('error', () => undefined);
  const query = async <Row = DatabaseRow>(sql: string) =>
    (await client.query({ sql, timeout: TIMEOUT_MS }))[0] as Row[];
  try {
    await query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await query('START TRANSACTION READ ONLY');
  } catch (error) {
    client.destroy();
    throw error;
  }
  return {
    query,
    tables: async () =>
      (await query<{ name: string }>(TABLES)).map(({ name }) => ({ name, quoted: client.escapeId(name) })),
    keyColumns: () => query<KeyColumn>(KEY_COLUMNS),
    defaultIsolation: async () => (await query<{ Value: string }>(ISOLATION))[0]?.Value,
    close: () => client.end().catch(() => client.destroy()),
  };
}
