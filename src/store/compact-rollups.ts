// Sums old periods by the hour, so that a view of three days reads a twelfth as many rows.
import type { Sql } from './engine.js';
import { addCounts, parseCounts, parseKey, type PeriodRollup, type RollupKind, saveRollups } from './rollups.js';

const HOUR_MS = 3_600_000;
const COMPACT_AFTER_MS = 2 * HOUR_MS;

const hourOf = (time: number) => time - (time % HOUR_MS);

/** Moves the start of a window back to its hour where that may be compacted, since the hour cannot be split again. */
export const windowStart = (time: number, now: number): number => (time < now - COMPACT_AFTER_MS ? hourOf(time) : time);

/** Compacts the first old hour from `from` on into its earliest period. Returns its end, or nothing if none is due. */
export async function compactHour(sql: Sql, from: number, now: number): Promise<number | undefined> {
  const [first] = await sql.all<{ period: number }>(
    'SELECT period FROM rollups WHERE period >= ? ORDER BY period LIMIT 1',
    from,
  );
  const end = first ? hourOf(first.period) + HOUR_MS : Infinity;
  if (!first || end > now - COMPACT_AFTER_MS) return undefined;

  await sql.lockShared();
  const [{ period }, later] = [first, 'FROM rollups WHERE period > ? AND period < ?'];
  const rows = await sql.all<{ kind: RollupKind; key: string; counts: string }>(
    `SELECT kind, key, counts ${later}`,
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
  await sql.run(`DELETE ${later}`, period, end);
  await saveRollups(sql, [...sums.values()]);
  return end;
}
