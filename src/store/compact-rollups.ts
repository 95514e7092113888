// Sums old periods by the hour, so that a view of three days reads a twelfth as many rows.
import type { Sql } from './engine.js';
import { extentOf, savePeriods } from './periods.js';
import { addCounts, parseCounts, parseKey, type PeriodRollup, type RollupKind, saveRollups } from './rollups.js';

const HOUR_MS = 3_600_000;
const COMPACT_AFTER_MS = 2 * HOUR_MS;

const hourOf = (time: number) => time - (time % HOUR_MS);

/** Moves the start of a window back to its hour where that may be compacted, since the hour cannot be split again. */
export const windowStart = (time: number, now: number): number => (time < now - COMPACT_AFTER_MS ? hourOf(time) : time);

/** Compacts one old hour into its earliest period, and says whether one was due. */
export async function compactHour(sql: Sql, now: number): Promise<boolean> {
  await sql.lockShared();
  const [due] = await sql.all<{ period: number; stored_at: number }>(
    `SELECT min(period) AS period, max(stored_at) AS stored_at FROM periods WHERE period < ?
      GROUP BY period / ${HOUR_MS} HAVING count(*) > 1 LIMIT 1`,
    hourOf(now - COMPACT_AFTER_MS),
  );
  if (!due) return false;

  const { period } = due;
  const [end, later] = [hourOf(period) + HOUR_MS, 'WHERE period > ? AND period < ?'];
  const rows = await sql.all<{ kind: RollupKind; key: string; counts: string }>(
    `SELECT kind, key, counts FROM rollups ${later}`,
    period,
    end,
  );
  const sums = new Map<string, PeriodRollup>();
  for (const { kind, key, counts } of rows) {
    const [parts, stored] = [parseKey(key), parseCounts(counts)];
    if (!parts || !stored) continue;
    if (!sums.has(kind + key)) sums.set(kind + key, { period, kind, key: parts, counts: {} });
    addCounts(sums.get(kind + key)!.counts, stored);
  }
  await savePeriods(sql, [{ ...(await extentOf(sql, period, end - 1))!, period }], due.stored_at);
  for (const table of ['rollups', 'periods']) await sql.run(`DELETE FROM ${table} ${later}`, period, end);
  await saveRollups(sql, [...sums.values()]);
  return true;
}
