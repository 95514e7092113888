// All that follows from a batch's occurrences beside their count: activity, impact, status and alerts.
import { isServedBy } from '../../core/races/evidence/operation.js';
import { type Activity, countAt, newActivity } from '../../core/races/findings/activity.js';
import type { FindingRecord } from '../../core/races/findings/finding.js';
import type { Occurrence } from '../../core/races/findings/occurrence.js';
import type { Triage } from '../../core/races/findings/triage.js';
import { findingEntry, TABLES } from '../catalog.js';
import type { Sql } from '../engine.js';
import { deleteAlerts, handOverAlerts, queueAlerts, reviseAlerts } from './alerts.js';
import { saveImpact } from './impact.js';
import { type Kind, loadStatuses, saveStatuses } from './statuses.js';
import { track } from './track.js';

/** An occurrence that has left its finding. One that store format 3 or earlier counted has no time. */
export type Removed = Pick<Occurrence, 'id' | 'key' | 'traceIds'> & { readonly time: number | null };

export interface Counted {
  /** The records as they were, with those that a new finding may continue. */
  readonly before: ReadonlyMap<string, FindingRecord>;
  readonly after: ReadonlyMap<string, FindingRecord>;
  /** The record as it is now, which will be saved. Nothing if it is gone. */
  readonly edit: (id: string) => FindingRecord | undefined;
  readonly added: readonly Occurrence[];
  /** With those that were counted before. */
  readonly seen: readonly Occurrence[];
  readonly removed: readonly Removed[];
  readonly valueAttribute: string | undefined;
  /** The `standingOf` each record as it was. */
  readonly standings: ReadonlyMap<string, string>;
}

/** Changes with all in a record that decides whether and when its alert is sent. */
export const standingOf = (record: FindingRecord): string =>
  `${findingEntry(record).priority} ${record.upgrade?.fact} ${record.activity?.environments.length}`;

export async function followUp(sql: Sql, counted: Counted, now: number): Promise<void> {
  const { before, after, added, seen, removed } = counted;
  const edit = (id: string): Activity | undefined => {
    const record = counted.edit(id);
    return record && (record.activity ??= newActivity());
  };
  for (const { id, time } of removed) if (time !== null && edit(id)) countAt(edit(id)!, time, -1);
  for (const { id, time } of added) countAt(edit(id)!, time, 1);
  await saveImpact(sql, { seen, removed, attribute: counted.valueAttribute, edit }, now);

  // A bug is shown under the widest of its ids that the store has, so its status and its alerts belong there.
  const shownAs = (id: string) => (after.get(id) ?? before.get(id))?.widerIds?.find((wider) => after.has(wider)) ?? id;
  const firsts = new Map(
    added.filter(({ id }) => !before.has(id) && shownAs(id) === id).map((first) => [first.id, first]),
  );
  const formers = new Map([...firsts].map(([id, occurrence]) => [id, formerOf(occurrence, before)]));
  const ids = new Set([...added, ...removed].map(({ id }) => shownAs(id)));
  const statuses = await loadStatuses(sql, 'finding', [...ids, ...[...formers.values()].flatMap((id) => id ?? [])]);
  const inherited = new Map<string, Triage>();
  for (const [id, former] of formers) {
    const triage = former && !statuses.has(id) && statuses.get(former);
    if (triage) for (const map of [inherited, statuses]) map.set(id, triage);
  }
  await saveStatuses(sql, 'finding', inherited);

  const sightings = added.map(({ id, key, time, services, contexts }) => {
    const sides = services.map((service, side) => ({ service, ...contexts?.[side] }));
    return { id: shownAs(id), key, time, sides };
  });
  const tracked = { kind: 'finding', activityOf: (id: string) => edit(id)!, statuses } as const;
  const { changed, regressed } = await track(
    sql,
    tracked,
    { added: sightings, removed: removed.map(({ id, key }) => ({ id: shownAs(id), key })) },
    now,
  );
  const fresh = [...formers].flatMap(([id, former]) => (former || statuses.has(id) ? [] : id));
  const entriesOf = (some: readonly string[]) => some.flatMap((id) => after.get(id) ?? []).map(findingEntry);
  const revised = [...new Set([...seen, ...removed].map(({ id }) => shownAs(id)))].filter((id) => {
    const record = before.has(id) && after.get(id);
    return record && (changed.includes(id) || standingOf(record) !== counted.standings.get(id));
  });
  const heirs = await handOverAlerts(
    sql,
    new Map([...formers].flatMap(([id, former]) => (former ? [[former, id]] : []))),
  );
  await reviseAlerts(sql, entriesOf([...revised, ...heirs]));
  await queueAlerts(sql, 'new', entriesOf(fresh), now);
  await queueAlerts(sql, 'regressed', entriesOf(regressed), now);
}

/** The id under which the same bug is stored already. The first release gave one id to a statement in all routes. */
function formerOf({ formerIds, services, routes }: Occurrence, before: Counted['before']): string | undefined {
  return formerIds?.find((id) => {
    const former = before.get(id);
    if (!former) return false;
    const hasRoute = (operation: string) => former.routePairs.flat().some((route) => isServedBy(operation, route));
    const hasServices = services.every((name) => former.services.includes(name));
    return former.formerIds !== undefined || (hasServices && routes.every(hasRoute));
  });
}

/** Deletes what is kept only for the sake of these records. Their statuses stay. */
export async function forgetRecords(sql: Sql, kind: Kind, ids: readonly string[]): Promise<void> {
  if (ids.length === 0) return;
  const { inList } = sql.dialect;
  await sql.run(`DELETE FROM aliases WHERE kind = ? AND id ${inList}`, kind, JSON.stringify(ids));
  if (kind === 'prediction') return;
  await sql.run(`DELETE FROM raced_users WHERE finding ${inList}`, JSON.stringify(ids));
  await sql.run(`DELETE FROM proofs WHERE finding ${inList}`, JSON.stringify(ids));
  await deleteAlerts(sql, ids);
}

/** Resolves with how many met the condition. */
export async function deleteRecords(sql: Sql, kind: Kind, where: string, ...values: unknown[]): Promise<number> {
  const rows = await sql.all<{ id: string }>(`DELETE FROM ${TABLES[kind]} WHERE ${where} RETURNING id`, ...values);
  const ids = rows.map(({ id }) => id);
  await forgetRecords(sql, kind, ids);
  return ids.length;
}
