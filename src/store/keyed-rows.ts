import type { Sql } from './engine.js';

/** An application has far fewer. Only routes or versions with endless names reach these. */
const LIMITS = { facts: 50_000, releases: 50_000, proofs: 5000 };

/** Inserts or renews rows that start with `id` and `stored_at`, and drops the oldest beyond the table's limit. */
export async function upsertCapped(sql: Sql, table: keyof typeof LIMITS, rows: unknown[][], more = ''): Promise<void> {
  if (rows.length === 0) return;
  await sql.insert(table, rows, { onConflict: `ON CONFLICT (id) DO UPDATE SET stored_at = excluded.stored_at${more}` });
  const [{ count }] = (await sql.all<{ count: number }>(`SELECT count(*) AS count FROM ${table}`)) as [
    { count: number },
  ];
  if (count <= LIMITS[table]) return;
  await sql.run(
    `DELETE FROM ${table} WHERE id IN (SELECT id FROM ${table} ORDER BY stored_at LIMIT ?)`,
    count - LIMITS[table],
  );
}

/** Replaces the rows with these ids. `restOf` gives the columns after `id`, or false for a row that is to go. */
export async function replaceRows(
  sql: Sql,
  table: string,
  ids: readonly string[],
  restOf: (id: string) => unknown[] | false,
): Promise<void> {
  if (ids.length === 0) return;
  await sql.run(`DELETE FROM ${table} WHERE id ${sql.dialect.inList}`, JSON.stringify(ids));
  const rows = ids.flatMap((id) => {
    const rest = restOf(id);
    return rest ? [[id, ...rest]] : [];
  });
  await sql.insert(table, rows);
}
