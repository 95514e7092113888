import type { Database } from 'better-sqlite3';
import { checkVersion, migrations } from '../schema.js';

export const MIGRATIONS = migrations({
  serial: 'INTEGER PRIMARY KEY',
  integer: 'INTEGER',
  real: 'REAL',
  bytes: 'BLOB',
  keyed: 'WITHOUT ROWID',
});

export function migrate(database: Database, steps = MIGRATIONS): void {
  const version = database.pragma('user_version', { simple: true }) as number;
  checkVersion(database.name, version, steps.length);
  for (let step = version; step < steps.length; step++) {
    database.transaction(() => {
      database.exec(steps[step]!);
      database.pragma(`user_version = ${step + 1}`);
    })();
  }
}
