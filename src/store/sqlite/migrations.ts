import type { Database } from 'better-sqlite3';
import { UserError } from '../../errors.js';

/** Step n takes a store from version n to n + 1. A step that has been released never changes. */
export const MIGRATIONS: readonly string[] = [
  `
  CREATE TABLE traces (
    id INTEGER PRIMARY KEY,
    trace_id TEXT NOT NULL UNIQUE,
    stored_at INTEGER NOT NULL,
    has_race INTEGER NOT NULL DEFAULT 0,
    start_ms REAL NOT NULL,
    end_ms REAL NOT NULL,
    name TEXT NOT NULL,
    service TEXT NOT NULL,
    failed INTEGER NOT NULL,
    shares TEXT NOT NULL
  );
  CREATE INDEX traces_by_start ON traces (start_ms);

  -- Each is an ExportTraceServiceRequest. All but huge traces have one.
  CREATE TABLE parts (trace INTEGER NOT NULL, spans BLOB NOT NULL);
  CREATE INDEX parts_by_trace ON parts (trace);

  CREATE TABLE services (
    name TEXT PRIMARY KEY,
    traces INTEGER NOT NULL,
    spans INTEGER NOT NULL,
    events INTEGER NOT NULL
  ) WITHOUT ROWID;

  CREATE TABLE findings (id TEXT PRIMARY KEY, stored_at INTEGER NOT NULL, tally TEXT NOT NULL);
  CREATE INDEX findings_by_age ON findings (stored_at);

  -- One row for each pair of requests that has been counted, kept as long as the later trace of the two.
  CREATE TABLE occurrences (
    key TEXT PRIMARY KEY,
    finding TEXT NOT NULL,
    type TEXT NOT NULL,
    confidence TEXT NOT NULL,
    trace_a TEXT NOT NULL,
    trace_b TEXT NOT NULL
  ) WITHOUT ROWID;
  CREATE INDEX occurrences_by_a ON occurrences (trace_a);
  CREATE INDEX occurrences_by_b ON occurrences (trace_b);
  `,
];

export function migrate(database: Database, migrations = MIGRATIONS): void {
  const version = database.pragma('user_version', { simple: true }) as number;
  if (version > migrations.length) {
    throw new UserError(
      `${database.name} has store format ${version}, and this raceway-bridge knows only ${migrations.length}. ` +
        'Upgrade, or use another --data-dir.',
    );
  }
  for (let step = version; step < migrations.length; step++) {
    database.transaction(() => {
      database.exec(migrations[step]!);
      database.pragma(`user_version = ${step + 1}`);
    })();
  }
}
