import type { Sqlite } from '../../util/sqlite.js';
import { checkVersion, migrations } from '../schema.js';

export const MIGRATIONS = migrations({
  serial: 'INTEGER PRIMARY KEY',
  integer: 'INTEGER',
  real: 'REAL',
  bytes: 'BLOB',
  keyed: 'WITHOUT ROWID',
});

export function migrate(database: Sqlite, steps = MIGRATIONS): void {
  const version = database.prepare('PRAGMA user_version').value() as number;
  checkVersion(database.path, version, steps.length);
  for (let step = version; step < steps.length; step++) {
    database.transaction(() => {
      database.exec(steps[step]!);
      database.exec(`PRAGMA user_version = ${step + 1}`);
    });
  }
}
