// The periods that have rollups. A period is a stretch of the spans' own time, and expires by when it was last written.
import type { Sql } from './engine.js';

/** Counts are kept for each five minutes in which their spans started, until `compactHour` sums them. */
export const PERIOD_MS = 300_000;
export const periodOf = (time: number): number => Math.floor(time / PERIOD_MS) * PERIOD_MS;

/** The time at which a span is counted: its own, unless it has none, or its clock is ahead of the bridge's. */
export const countedAt = (time: number, storedAt: number): number => (time > 0 && time < storedAt ? time : storedAt);

/** From the first start to the last end of the spans that are counted in a period. */
export interface Extent {
  readonly period: number;
  readonly firstMs: number;
  readonly lastMs: number;
}

export async function savePeriods(sql: Sql, extents: readonly Extent[], storedAt: number): Promise<void> {
  const keep = (column: string, comparison: '<' | '>') =>
    `${column} = CASE WHEN excluded.${column} ${comparison} periods.${column} THEN excluded.${column} ELSE periods.${column} END`;
  await sql.insert(
    'periods',
    extents.map(({ period, firstMs, lastMs }) => [period, firstMs, lastMs, storedAt]),
    {
      onConflict: `ON CONFLICT (period) DO UPDATE SET ${keep('first_ms', '<')}, ${keep('last_ms', '>')}, ${keep('stored_at', '>')}`,
    },
  );
}

/** The extent of all the periods between two times, with the last of them as its `period`. */
export async function extentOf(sql: Sql, fromMs: number, toMs: number): Promise<Extent | undefined> {
  const [extent] = await sql.all<Extent>(
    `SELECT max(period) AS period, min(first_ms) AS "firstMs", max(last_ms) AS "lastMs"
      FROM periods WHERE period >= ? AND period <= ? HAVING count(*) > 0`,
    periodOf(Math.max(0, fromMs)),
    toMs,
  );
  return extent;
}

/** Deletes the periods that were last written before `time`, with their rollups. */
export async function expirePeriods(sql: Sql, time: number): Promise<void> {
  if ((await sql.run('DELETE FROM periods WHERE stored_at < ?', time)) === 0) return;
  await sql.run('DELETE FROM rollups WHERE period NOT IN (SELECT period FROM periods)');
}
