// All that follows from a batch's occurrences beside their count: activity, impact, status and alerts.
import { type Activity, countAt, newActivity } from '../../core/races/findings/activity.js';
import type { FindingRecord } from '../../core/races/findings/finding.js';
import type { Occurrence } from '../../core/races/findings/occurrence.js';
import type { Triage } from '../../core/races/findings/triage.js';
import type { Sql } from '../engine.js';
import { queueAlerts } from './alerts.js';
import { saveImpact } from './impact.js';
import { loadStatuses, saveStatuses } from './statuses.js';
import { track } from './track.js';

/** An occurrence that has left its finding. One that store format 3 or earlier counted has no time. */
export type Removed = Pick<Occurrence, 'id' | 'key' | 'traceIds'> & { readonly time: number | null };

export interface Counted {
  /** The records as they were, with those that a new finding may continue. */
  readonly before: ReadonlyMap<string, FindingRecord>;
  /** The record as it is now, which will be saved. Nothing if it is gone. */
  readonly edit: (id: string) => FindingRecord | undefined;
  readonly added: readonly Occurrence[];
  /** With those that were counted before. */
  readonly seen: readonly Occurrence[];
  readonly removed: readonly Removed[];
  readonly valueAttribute: string | undefined;
}

export async function followUp(sql: Sql, counted: Counted, now: number): Promise<void> {
  const { before, added, seen, removed } = counted;
  const edit = (id: string): Activity | undefined => {
    const record = counted.edit(id);
    return record && (record.activity ??= newActivity());
  };
  for (const { id, time } of removed) if (time !== null && edit(id)) countAt(edit(id)!, time, -1);
  for (const { id, time } of added) countAt(edit(id)!, time, 1);
  await saveImpact(sql, { seen, removed, attribute: counted.valueAttribute, edit }, now);
  if (added.length + removed.length === 0) return;

  const firsts = new Map(
    added.flatMap((occurrence) => (before.has(occurrence.id) ? [] : [[occurrence.id, occurrence]])),
  );
  const formers = new Map([...firsts].map(([id, occurrence]) => [id, formerOf(occurrence, before)]));
  const ids = new Set([...added, ...removed].map(({ id }) => id));
  const statuses = await loadStatuses(sql, 'finding', [...ids, ...[...formers.values()].flatMap((id) => id ?? [])]);
  const inherited = new Map<string, Triage>();
  for (const [id, former] of formers) {
    const triage = former && !statuses.has(id) && statuses.get(former);
    if (triage) for (const map of [inherited, statuses]) map.set(id, triage);
  }
  await saveStatuses(sql, 'finding', inherited);

  const sightings = added.map(({ id, key, time, services, contexts }) => {
    const sides = services.map((service, side) => ({ service, ...contexts?.[side] }));
    return { id, key, time, sides };
  });
  const tracked = { kind: 'finding', activityOf: (id: string) => edit(id)!, statuses } as const;
  const regressed = await track(sql, tracked, { added: sightings, removed }, now);
  const fresh = [...formers].flatMap(([id, former]) => (former || statuses.has(id) ? [] : id));
  const events = [
    ...fresh.map((finding) => ({ finding, event: 'new' as const })),
    ...regressed.map((finding) => ({ finding, event: 'regressed' as const })),
  ];
  await queueAlerts(sql, events, now);
}

/** The id under which an earlier release of the bridge has stored the same bug. */
function formerOf({ formerIds, services, routes }: Occurrence, before: Counted['before']): string | undefined {
  return formerIds?.find((id) => {
    const former = before.get(id);
    const hasRoute = (route: string) => former!.routePairs.some((pair) => pair.includes(route));
    return former && services.every((name) => former.services.includes(name)) && routes.every(hasRoute);
  });
}

/** Deletes what is kept only for the sake of these findings. Their statuses stay. */
export async function forgetFindings(sql: Sql, ids: readonly string[]): Promise<void> {
  for (const table of ids.length > 0 ? ['raced_users', 'alerts'] : [])
    await sql.run(`DELETE FROM ${table} WHERE finding ${sql.dialect.inList}`, JSON.stringify(ids));
}

/** Resolves with how many met the condition. */
export async function deleteFindings(sql: Sql, where: string, ...values: unknown[]): Promise<number> {
  const ids = (await sql.all<{ id: string }>(`DELETE FROM findings WHERE ${where} RETURNING id`, ...values)).map(
    ({ id }) => id,
  );
  await forgetFindings(sql, ids);
  return ids.length;
}
