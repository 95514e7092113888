// When each version of a service first ran. That orders versions whose names say nothing, such as git hashes.
import type { Span } from '../../core/otlp/span.js';
import { millisAt } from '../../core/otlp/time.js';
import { releaseOf } from '../../core/races/evidence/release.js';
import type { SinceOf } from '../../core/races/findings/activity.js';
import { digest } from '../../core/races/findings/ids.js';
import type { DatedVersion, ServiceVersion } from '../../core/races/findings/versions.js';
import { upsertCapped } from '../keyed-rows.js';
import type { Sql } from '../engine.js';

const idOf = ({ service, version }: ServiceVersion) => digest(JSON.stringify([service, version]), 24);

/** Keeps the earliest time of each version. */
class Earliest {
  private readonly services = new Map<string, Map<string, number>>();

  add({ service, version, since }: DatedVersion): void {
    let versions = this.services.get(service);
    if (!versions) this.services.set(service, (versions = new Map<string, number>()));
    versions.set(version, Math.min(since, versions.get(version) ?? Infinity));
  }

  readonly sinceOf: SinceOf = ({ service, version }) => this.services.get(service)?.get(version);

  list(): DatedVersion[] {
    return [...this.services].flatMap(([service, all]) =>
      [...all].map(([version, since]) => ({ service, version, since })),
    );
  }
}

/** The versions of these spans, each with a time at which it ran. */
export function versionsIn(spans: readonly Span[]): DatedVersion[] {
  const earliest = new Earliest();
  let last: Span | undefined;
  for (const span of spans) {
    if (span.scope.resource === last?.scope.resource) continue;
    last = span;
    const [version, since] = [releaseOf(span.process)?.version, millisAt(span, span.startAt)];
    if (version !== undefined && since > 0) earliest.add({ service: span.process.service, version, since });
  }
  return earliest.list();
}

/** Knows those of `wanted` that have been seen. */
export async function loadReleases(sql: Sql, wanted: readonly ServiceVersion[]): Promise<SinceOf> {
  const [earliest, byId] = [new Earliest(), new Map(wanted.map((release) => [idOf(release), release]))];
  if (byId.size === 0) return earliest.sinceOf;
  const rows = await sql.all<{ id: string; since: number }>(
    `SELECT id, since FROM releases WHERE id ${sql.dialect.inList}`,
    JSON.stringify([...byId.keys()]),
  );
  for (const { id, since } of rows) earliest.add({ ...byId.get(id)!, since });
  return earliest.sinceOf;
}

/** Writes only what is new or earlier. The result knows these versions and those in `also`. */
export async function saveReleases(
  sql: Sql,
  seen: readonly DatedVersion[],
  now: number,
  also: readonly ServiceVersion[] = [],
): Promise<SinceOf> {
  const earliest = new Earliest();
  for (const release of seen) earliest.add(release);
  const distinct = earliest.list();
  const stored = await loadReleases(sql, [...distinct, ...also]);
  const news = distinct.filter((release) => release.since < (stored(release) ?? Infinity));
  const rows = news.map((release) => [idOf(release), now, release.since]);
  await upsertCapped(sql, 'releases', rows, ', since = excluded.since');
  return (release) => {
    const since = Math.min(stored(release) ?? Infinity, earliest.sinceOf(release) ?? Infinity);
    return since === Infinity ? undefined : since;
  };
}
