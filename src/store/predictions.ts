import { isSoundActivity, newActivity } from '../core/races/findings/activity.js';
import { NO_FACTS } from '../core/races/findings/facts.js';
import { listPredictions, mergePredictions, type PredictionRecord } from '../core/races/findings/prediction.js';
import type { Verdicts } from '../core/races/findings/verdicts.js';
import type { Sql } from './engine.js';
import { upsertCapped } from './keyed-rows.js';
import { parseStored } from './rows.js';
import { loadStatuses } from './triage/statuses.js';
import { track } from './triage/track.js';

/** Those that are damaged are left out, and are written anew when their route is next seen. */
export async function loadPredictions(sql: Sql, ids?: readonly string[]): Promise<PredictionRecord[]> {
  const [where, values] = ids ? [`WHERE id ${sql.dialect.inList}`, [JSON.stringify(ids)]] : ['', []];
  const rows = await sql.all<{ body: string }>(`SELECT body FROM predictions ${where}`, ...values);
  const isSound = (record: PredictionRecord) =>
    isSoundActivity(record.activity) && listPredictions([record], [], [], NO_FACTS).length === 1;
  return rows.flatMap(({ body }) => parseStored(body, isSound) ?? []);
}

export async function savePredictions(
  sql: Sql,
  { predictions = [], facts = [] }: Verdicts,
  now: number,
): Promise<void> {
  if (predictions.length > 0) {
    const ids = predictions.map(({ id }) => id);
    const merged = new Map((await loadPredictions(sql, ids)).map((record) => [record.id, record]));
    for (const fresh of predictions) {
      const known = merged.get(fresh.id);
      merged.set(fresh.id, { ...mergePredictions(known, fresh), activity: known?.activity ?? newActivity() });
    }
    const added = predictions.map(({ id, lastSeen: time, service, context }) => {
      return { id, key: id, time, sides: [{ service, ...context }] };
    });
    const statuses = await loadStatuses(sql, 'prediction', ids);
    await track(sql, { kind: 'prediction', activityOf: (id) => merged.get(id)!.activity!, statuses }, { added }, now);
    const rows = [...merged].map(([id, record]) => [id, now, JSON.stringify(record)]);
    await upsertCapped(sql, 'predictions', rows, ', body = excluded.body');
  }
  await upsertCapped(
    sql,
    'facts',
    [...new Set(facts)].map((id) => [id, now]),
  );
}
