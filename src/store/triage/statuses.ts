import { type Change, changed, notesOf, STATUSES, statusOf, type Triage } from '../../core/races/findings/triage.js';
import type { DatedVersion } from '../../core/races/findings/versions.js';
import type { Engine, Sql } from '../engine.js';
import { parseStored } from '../rows.js';
import { loadReleases } from './releases.js';

/** A prediction has the id of its finding, and a status of its own: to ignore a guess is not to ignore the race. */
export type Kind = 'finding' | 'prediction';

/** What is to get a status. */
export interface Subject {
  readonly id: string;
  readonly services: readonly string[];
  readonly versions: readonly DatedVersion[];
}

/** A condition on the table of this kind. What somebody has decided about does not expire. */
export const isUndecided = (kind: Kind): string => `id NOT IN (SELECT id FROM triage WHERE kind = '${kind}')`;

/** By id. One that is damaged is left out, and so is open. */
export async function loadStatuses(sql: Sql, kind: Kind, ids: readonly string[]): Promise<Map<string, Triage>> {
  const select = `SELECT id, body FROM triage WHERE kind = ? AND id ${sql.dialect.inList}`;
  const statuses = new Map<string, Triage>();
  for (const { id, body } of await sql.all<{ id: string; body: string }>(select, kind, JSON.stringify(ids))) {
    const triage = parseStored(body, isSound);
    if (triage) statuses.set(id, triage);
  }
  return statuses;
}

function isSound(triage: Triage): boolean {
  const { status, resolved_in: releases } = statusOf(triage);
  const { regression } = triage;
  const hasCauses =
    !regression || [regression, ...(regression.environments ?? [])].every(({ causes }) => Array.isArray(causes));
  return STATUSES.includes(status) && hasCauses && releases.every(({ version }) => version.length > 0);
}

export async function saveStatuses(sql: Sql, kind: Kind, statuses: ReadonlyMap<string, Triage>): Promise<void> {
  if (statuses.size === 0) return;
  await sql.run(
    `DELETE FROM triage WHERE kind = ? AND id ${sql.dialect.inList}`,
    kind,
    JSON.stringify([...statuses.keys()]),
  );
  const telling = [...statuses].filter(([, triage]) => triage.status !== 'open' || notesOf(triage).length > 0);
  await sql.insert(
    'triage',
    telling.map(([id, triage]) => [kind, id, JSON.stringify(triage)]),
  );
}

export class StatusStore {
  constructor(private readonly engine: Engine) {}

  load(kind: Kind, ids: readonly string[]): Promise<Map<string, Triage>> {
    return this.engine.read((sql) => loadStatuses(sql, kind, ids));
  }

  change(kind: Kind, subjects: readonly Subject[], change: Change, now: number): Promise<void> {
    const { release: version } = change;
    const named = version ? subjects.flatMap(({ services }) => services.map((service) => ({ service, version }))) : [];
    const ids = subjects.map(({ id }) => id);
    return this.engine.write(async (sql) => {
      await sql.lockShared();
      const sinceOf = await loadReleases(sql, [...subjects.flatMap(({ versions }) => versions), ...named]);
      const statuses = await loadStatuses(sql, kind, ids);
      for (const seen of subjects) statuses.set(seen.id, changed(statuses.get(seen.id), change, seen, sinceOf, now));
      await saveStatuses(sql, kind, statuses);
    });
  }
}
