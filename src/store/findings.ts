import {
  type FindingStore,
  addOccurrence,
  removeOccurrence,
  type FindingRecord,
} from '../core/races/findings/finding.js';
import type { Occurrence } from '../core/races/findings/occurrence.js';
import type { Sql } from './engine.js';

type Counted = Pick<Occurrence, 'key' | 'id' | 'type' | 'confidence'>;

const COUNTED = 'SELECT key, finding AS id, type, confidence FROM occurrences';

/**
 * Counts occurrences that are new. For the traces in `analysedAgain`, these are all the races within them, and any
 * other that was counted before is taken back.
 */
export async function saveFindings(
  sql: Sql,
  occurrences: readonly Occurrence[],
  analysedAgain: readonly string[],
  now: number,
): Promise<void> {
  if (occurrences.length + analysedAgain.length === 0) return;
  const { inList } = sql.dialect;
  const current = new Set(occurrences.map(({ key, id }) => key + id));
  const within = await sql.all<Counted>(
    `${COUNTED} WHERE trace_a ${inList} AND trace_a = trace_b`,
    JSON.stringify(analysedAgain),
  );
  const disproved = within.filter(({ key, id }) => !current.has(key + id));
  const known = await sql.all<Counted>(
    `${COUNTED} WHERE key ${inList}`,
    JSON.stringify(occurrences.map(({ key }) => key)),
  );
  const ids = new Set([...occurrences, ...known, ...disproved].map(({ id }) => id));
  const rows = await sql.all<{ id: string; record: string }>(
    `SELECT id, tally AS record FROM findings WHERE id ${inList}`,
    JSON.stringify([...ids]),
  );

  const records = new Map(rows.map(({ id, record }) => [id, JSON.parse(record) as FindingRecord]));
  const counted = new Map(known.map((entry) => [entry.key, entry]));
  const [changed, fresh] = [new Set<string>(), new Map<string, Occurrence>()];
  const store: FindingStore = {
    get: (id) => records.get(id),
    save: (record) => void (records.set(record.id, record), changed.add(record.id)),
    drop: (id) => void (records.delete(id), changed.add(id)),
    counted: (key) => fresh.get(key) ?? counted.get(key),
    markCounted: (occurrence) => void fresh.set(occurrence.key, occurrence),
  };
  for (const { id, key } of disproved) {
    removeOccurrence(store, id, key);
    counted.delete(key);
  }
  for (const occurrence of occurrences) addOccurrence(store, occurrence);

  await sql.run(
    `DELETE FROM occurrences WHERE key ${inList}`,
    JSON.stringify([...disproved.map(({ key }) => key), ...fresh.keys()]),
  );
  await sql.insert(
    'occurrences',
    [...fresh.values()].map(({ key, id, type, confidence, traceIds }) => [key, id, type, confidence, ...traceIds, now]),
  );
  await sql.run(`DELETE FROM findings WHERE id ${inList}`, JSON.stringify([...changed]));
  await sql.insert(
    'findings',
    [...changed].flatMap((id) => (records.has(id) ? [[id, now, JSON.stringify(records.get(id))]] : [])),
  );
}
