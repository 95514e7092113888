// Where each SQLite driver has its class for a connection.
import { guarded } from '../../guard.js';
import { onLoad } from '../modules.js';
import { ConnectionPatch } from './connection.js';

type Exports = Record<string, (new (...args: unknown[]) => object) | undefined>;

/** Before Node 22.16 a connection does not tell its file. */
const NODE_SQLITE = { fileOf: (connection: { location?(): string | null }) => connection.location?.() };
const BETTER_SQLITE3 = { fileOf: ({ name }: { name: string }) => name };
const SQLITE3 = { fileOf: ({ filename }: { filename: string }) => filename, hasCallbacks: true };

/** No hook tells when a built-in module is imported, so it is loaded now, without the warning that it is experimental. */
function loadBuiltIn(): Exports | undefined {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back.
  const { emitWarning } = process;
  process.emitWarning = () => undefined;
  try {
    return process.getBuiltinModule('node:sqlite') as Exports | undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

export function watchSqlite(showsValues: () => boolean): void {
  const nodeSqlite = new ConnectionPatch(NODE_SQLITE, showsValues);
  guarded(() => {
    const DatabaseSync = loadBuiltIn()?.DatabaseSync;
    if (!DatabaseSync) return;
    nodeSqlite.apply(DatabaseSync);
    nodeSqlite.applyToTagStores(DatabaseSync);
  });

  // Both its ES module and its CommonJS file require the native module.
  onLoad(['@photostructure/sqlite'], ({ name, exports }) => {
    if (!name.endsWith('.node')) return;
    const native = exports as Exports;
    // The methods of the native class are read-only.
    native.DatabaseSync = class DatabaseSync extends native.DatabaseSync! {};
    nodeSqlite.apply(native.DatabaseSync);
  });

  // `transaction()` prepares its BEGIN and COMMIT on the native class, past the one that the package exports.
  onLoad(['better-sqlite3'], ({ name, exports }) => {
    if (name.endsWith('.node')) new ConnectionPatch(BETTER_SQLITE3, showsValues).apply((exports as Exports).Database);
  });

  onLoad(['sqlite3'], ({ isMain, exports }) => {
    if (isMain) new ConnectionPatch(SQLITE3, showsValues).apply((exports as Exports).Database);
  });
}
