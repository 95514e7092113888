import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { FINDINGS, PREDICTIONS } from '../../src/api/findings/lists.js';
import { DEFAULT_DETECTION as detection } from '../../src/core/races/findings/accepted.js';
import { Sqlite } from '../../src/util/sqlite.js';
import { pruneAll, put } from '../store/contract.js';
import { decide, listed } from '../store/triage/contract.js';
import { scratchFolder } from '../support/bridge.js';
import { lostUpdate, otlp } from '../support/notation.js';
import { HOUR } from '../support/releases.js';

const RELEASE = join(import.meta.dirname, 'releases/8f2d11e');
const { races } = JSON.parse(readFileSync(join(RELEASE, 'replies.json'), 'utf8'))['/api/races'];
const FIRST_TABLES = ['traces', 'parts', 'services', 'findings', 'occurrences', 'rollups'];

/** The rows of the release's store, by table. A table's own ids are left to the engine, which counts from 1 too. */
function releasedRows(version) {
  const path = join(scratchFolder(), 'released.db');
  copyFileSync(join(RELEASE, 'data/store.db'), path);
  const database = new Sqlite(path);
  const tables = [...FIRST_TABLES, ...(version >= 2 ? ['breakpoints'] : [])].map((table) => {
    const rows = database.prepare(`SELECT * FROM ${table}`).all();
    const columns = Object.keys(rows[0]).filter((name) => typeof rows[0][name] !== 'number' || name !== 'id');
    return { table, columns, rows: rows.map((row) => columns.map((name) => row[name])) };
  });
  database.close();
  return tables;
}

/** `openFrom(version, tables)` makes a store of that format with these rows, and then opens it as a bridge does. */
export function migrationContract(openFrom) {
  it('a store of format 4 with the data of 02234ec opens whole, before and after its records are cataloged', async () => {
    const { tables, findings, predictions } = JSON.parse(
      readFileSync(join(import.meta.dirname, 'releases/02234ec/triage.json'), 'utf8'),
    );
    const damaged = { table: 'findings', columns: ['id', 'stored_at', 'tally'], rows: [['damaged', 0, '{']] };
    const store = await openFrom(4, [...tables, damaged]);
    const expectWhole = async () => {
      for (const [list, items] of [
        [FINDINGS, findings],
        [PREDICTIONS, predictions],
      ]) {
        expect(await listed(store, list)).toMatchObject(items);
        for (const { id, former_ids } of items)
          for (const name of [id, ...former_ids])
            expect((await list.lookUp({ store, detection }, [name])).get(name).id).toBe(id);
      }
    };
    await expectWhole();
    await pruneAll(store, 0);
    await expectWhole();
    expect(await store.lookUpFindings([findings[0].id])).toHaveLength(1);
    expect((await store.alerts.takeTurn('webhook', 0, 1)).alerts).toMatchObject([
      { event: 'regressed', service: '["bank"]' },
      { event: 'new', service: '["bank"]' },
    ]);
  });

  it('a store of format 5 keeps its note as the first of a history, and its breakpoint can be deleted and restored', async () => {
    const triage = { status: 'ignored', note: 'harmless', decidedAt: 0 };
    const [{ id }] = races;
    const statuses = {
      table: 'triage',
      columns: ['kind', 'id', 'body'],
      rows: [['finding', id, JSON.stringify(triage)]],
    };
    const store = await openFrom(5, [...releasedRows(5), statuses]);
    await decide(store, { note: 'or not' }, { id });
    expect((await listed(store)).find((race) => race.id === id)).toMatchObject({
      status: 'ignored',
      note: 'or not',
      notes: [{ text: 'harmless', time: null }, { text: 'or not' }],
      proofs: [],
    });
    const [breakpoint] = await store.snapshots.breakpoints();
    await store.snapshots.remove(breakpoint.id, 0);
    expect(await store.snapshots.breakpoints()).toEqual([]);
    await store.snapshots.restore(breakpoint.id, () => undefined);
    expect(await store.snapshots.breakpoints()).toEqual([breakpoint]);
  });

  it.each([1, 2, 3])(
    'a store of format %i with the data of 8f2d11e opens whole, and can be triaged',
    async (version) => {
      const store = await openFrom(version, releasedRows(version));
      const before = await listed(store);
      expect(before).toMatchObject(races.map((race) => ({ ...race, status: 'open', versions: [] })));
      const { traces } = await store.traces({ offset: 0, limit: 99 });
      const spans = await Promise.all(traces.map(({ traceId }) => store.spansOf(traceId)));
      expect([traces.length, spans.flat().length]).toEqual([12, 32]);
      expect(await store.snapshots.breakpoints()).toHaveLength(version >= 2 ? 1 : 0);

      // The same bug has a new id now, and takes over the status of its former one.
      const { id } = before.find(({ variable }) => variable === 'accounts.alice.balance');
      await decide(store, { status: 'resolved', note: 'took a lock' }, { id });
      await store.alerts.subscribe('webhook', 0);
      await put(store, otlp(...lostUpdate(undefined, 2 * HOUR)));
      const after = await listed(store);
      expect([after.length, after[0]]).toMatchObject([
        6,
        { status: 'regressed', note: 'took a lock', former_ids: expect.arrayContaining([id]), count: 2 },
      ]);
      expect((await store.alerts.takeTurn('webhook', 0, 1)).alerts).toMatchObject([{ event: 'regressed' }]);
    },
  );
}
