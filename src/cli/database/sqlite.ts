import { existsSync } from 'node:fs';
import { Sqlite } from '../../util/sqlite.js';
import { type Connection, type DatabaseRow, type KeyColumn, TIMEOUT_MS } from './connection.js';

const TABLES = `
  SELECT name FROM sqlite_master
  WHERE type = 'table' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND sql NOT LIKE 'CREATE VIRTUAL%'`;

// An INTEGER PRIMARY KEY has no index, so primary keys are read from the columns.
const KEY_COLUMNS = `
  SELECT t.name AS "table", '' AS "index", c.name AS "column", 1 AS "primary", c.pk AS place
  FROM (${TABLES}) t, pragma_table_info(t.name) c WHERE c.pk > 0
  UNION ALL
  SELECT t.name, i.name, c.name, 0, c.seqno
  FROM (${TABLES}) t, pragma_index_list(t.name) i, pragma_index_info(i.name) c
  WHERE i."unique" AND NOT i.partial AND i.origin <> 'pk'
  ORDER BY 1, 2, 5`;

export function connect(path: string): Connection {
  // SQLAlchemy writes a relative path as sqlite:///app.db.
  const file = [path, path.replace(/^\//, '')].find(existsSync);
  if (!file) throw new Error('it does not exist');
  const database = new Sqlite(file, { readOnly: true, timeoutMs: TIMEOUT_MS });
  database.exec('BEGIN');
  const query = <Row = DatabaseRow>(text: string) => Promise.resolve().then(() => database.prepare<Row>(text).all());
  return {
    query,
    tables: async () =>
      (await query<{ name: string }>(TABLES)).map(({ name }) => ({ name, quoted: `"${name.replaceAll('"', '""')}"` })),
    keyColumns: () => query<KeyColumn>(KEY_COLUMNS),
    defaultIsolation: () => Promise.resolve('serializable'),
    close() {
      // Closing alone keeps the read lock until the statements are collected, and the application could not write.
      if (database.inTransaction) database.exec('ROLLBACK');
      return Promise.resolve(database.close());
    },
  };
}
