import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Sqlite } from '../../../src/util/sqlite.js';
import { eventually, freePort, scratchFolder } from '../../support/bridge.js';
import { start, startCommand } from '../../support/command.js';

export const SHOP = fileURLToPath(new URL('shop.js', import.meta.url));
export const VISIT = fileURLToPath(new URL('visit.js', import.meta.url));

/** A folder, a port and a database for the shop, and commands that are run with them. */
export async function shopFixture(more = {}) {
  const cwd = scratchFolder();
  const port = await freePort();
  const database = join(cwd, 'shop.db');
  const env = { PORT: port, DATABASE: database, XDG_STATE_HOME: cwd, ...more };
  const url = `http://127.0.0.1:${port}`;
  return {
    cwd,
    url,
    database,
    startFlag: ['--start', `node '${SHOP}'`],
    command: (args, moreEnv) => startCommand(args, { cwd, env: { ...env, ...moreEnv } }),
    report: () => JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8')),
    recoveryFiles: () => readdirSync(join(cwd, 'raceway-bridge')),
    async startShop() {
      const shop = start(process.execPath, [SHOP], { cwd, env });
      await eventually(() => fetch(url));
      return shop;
    },
    data() {
      const connection = new Sqlite(database, { timeoutMs: 10_000 });
      const tables = ['sessions', 'owners', 'codes', 'gifts', 'lists', 'items', 'counters'];
      const rows = tables.flatMap((table) => connection.prepare(`SELECT * FROM ${table}`).all());
      connection.close();
      return rows;
    },
  };
}

export const STARTING_DATA = [{ name: 'ann' }, { name: 'bob' }, { id: 1, likes: 0, views: 0, failures: 0 }];
export const AS_JSON = ['--format', 'json', '-o', 'report.json'];
