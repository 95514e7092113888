// What restoring must do on every SQL engine.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { Database } from '../../../src/cli/database/database.js';
import { rowDifferences } from '../../../src/cli/database/snapshot.js';

/** `server()` gives `{ address, query }`. The dialect has the statements that differ between engines. */
export function restoreContract(server, { serial, oddColumns, oddValues, trigger }) {
  let database, query, start;
  const everything = async () => {
    const rows = {};
    for (const table of ['parents', 'children', 'notes', 'odd', 'audit'])
      rows[table] = await query(`SELECT * FROM ${table} ORDER BY 1, 2`);
    return rows;
  };

  beforeAll(async () => {
    query = server().query;
    for (const statement of [
      `CREATE TABLE parents (id ${serial}, name varchar(20) UNIQUE, twice int GENERATED ALWAYS AS (length(name) * 2) STORED)`,
      'CREATE TABLE children (id int PRIMARY KEY, parent int, FOREIGN KEY (parent) REFERENCES parents (id) ON DELETE CASCADE)',
      'CREATE TABLE notes (line text, mark int)',
      'CREATE TABLE audit (what varchar(20), mark int)',
      `CREATE TABLE odd (id bigint PRIMARY KEY, ${oddColumns})`,
      "INSERT INTO parents (name) VALUES ('a'), ('b')",
      'INSERT INTO children VALUES (1, 1), (2, 2)',
      "INSERT INTO notes VALUES ('same', 1), ('same', 1), (NULL, NULL)",
      `INSERT INTO odd VALUES (9007199254740993, ${oddValues}), (9007199254740992, ${oddValues})`,
      ...trigger,
    ])
      await query(statement);
    database = new Database(server().address, true);
    await database.checkRestorable();
    start = await database.snapshot();
  });
  afterAll(() => database?.close());

  it.each([
    ['a row whose children a delete would take along', ["UPDATE parents SET name = 'c' WHERE id = 1"]],
    ['rows that a delete took along', ['DELETE FROM parents']],
    [
      'unique values that changed places',
      ['x', 'a', 'b'].map((to, at) => `UPDATE parents SET name = '${to}' WHERE name = '${'abx'[at]}'`),
    ],
    ['equal rows without a key', ['DELETE FROM notes WHERE mark = 1', "INSERT INTO notes VALUES ('same', 1)"]],
    ['values of every type', ['DELETE FROM odd']],
    ['one of two keys that are equal as doubles', ['UPDATE odd SET words = NULL WHERE id = 9007199254740993']],
  ])('restores %s', async (_, statements) => {
    const before = await everything();
    for (const statement of statements) await query(statement);
    expect(await everything()).not.toEqual(before);
    expect(await database.restore(start)).toEqual([]);
    expect(await everything()).toEqual(before);
  });

  it('keeps triggers working, and does not give a generated key twice', async () => {
    const add = async () => {
      await query("INSERT INTO parents (name) VALUES ('new')");
      const [{ id }] = await query("SELECT id FROM parents WHERE name = 'new'");
      expect(await query('SELECT what FROM audit')).toEqual([{ what: 'new' }]);
      await database.restore(start);
      return id;
    };
    expect(await add()).toBeLessThan(await add());
  });

  it('sees only what changed', async () => {
    const before = await database.snapshot();
    await query('UPDATE children SET parent = 1 WHERE id = 2');
    const after = await database.snapshot();
    expect(after.get('parents')).toBe(before.get('parents'));
    expect(rowDifferences(before, after)).toMatchObject([{ table: { name: 'children' }, removed: { length: 1 } }]);
    await database.restore(start);
  });

  it('restores the rows after a migration, leaves its ledger alone, and names what it has removed', async () => {
    await query('CREATE TABLE dropped (n int)');
    await query('INSERT INTO dropped VALUES (1)');
    const saved = await database.snapshot();
    for (const statement of [
      'DROP TABLE dropped',
      'ALTER TABLE children ADD COLUMN version int NOT NULL DEFAULT 7',
      'DELETE FROM children WHERE id = 2',
      ...['later', 'schema_migrations'].flatMap((name) => [
        `CREATE TABLE ${name} (n int)`,
        `INSERT INTO ${name} VALUES (1)`,
      ]),
    ])
      await query(statement);
    expect(await database.restore(saved)).toEqual(['dropped']);
    expect(await query('SELECT * FROM children WHERE id = 2')).toEqual([{ id: 2, parent: 2, version: 7 }]);
    expect([await query('SELECT * FROM later'), await query('SELECT * FROM schema_migrations')]).toEqual([
      [],
      [{ n: 1 }],
    ]);
  });
}
