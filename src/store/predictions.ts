import { NO_FACTS } from '../core/races/findings/facts.js';
import { listPredictions, mergePredictions, type PredictionRecord } from '../core/races/findings/prediction.js';
import type { Verdicts } from '../core/races/findings/verdicts.js';
import type { Sql } from './engine.js';
import { parseStored } from './rows.js';

/** An application has far fewer. Only routes with endless names reach these. */
const LIMITS = { predictions: 5000, facts: 50_000 };

/** Those that are damaged are left out, and are written anew when their route is next seen. */
export async function loadPredictions(sql: Sql, ids?: readonly string[]): Promise<PredictionRecord[]> {
  const [where, values] = ids ? [`WHERE id ${sql.dialect.inList}`, [JSON.stringify(ids)]] : ['', []];
  const rows = await sql.all<{ body: string }>(`SELECT body FROM predictions ${where}`, ...values);
  const isSound = (record: PredictionRecord) => listPredictions([record], [], [], NO_FACTS).length === 1;
  return rows.flatMap(({ body }) => parseStored(body, isSound) ?? []);
}

export async function savePredictions(
  sql: Sql,
  { predictions = [], facts = [] }: Verdicts,
  now: number,
): Promise<void> {
  if (predictions.length > 0) {
    const known = await loadPredictions(
      sql,
      predictions.map(({ id }) => id),
    );
    const merged = new Map(known.map((record) => [record.id, record]));
    for (const fresh of predictions) merged.set(fresh.id, mergePredictions(merged.get(fresh.id), fresh));
    const rows = [...merged].map(([id, record]) => [id, now, JSON.stringify(record)]);
    await upsert(sql, 'predictions', rows, ', body = excluded.body');
  }
  if (facts.length > 0)
    await upsert(
      sql,
      'facts',
      [...new Set(facts)].map((id) => [id, now]),
    );
}

async function upsert(sql: Sql, table: keyof typeof LIMITS, rows: unknown[][], more = ''): Promise<void> {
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
