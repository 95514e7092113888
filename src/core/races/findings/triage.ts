// What people have decided about a finding or a prediction, and when a resolved one counts as back.
import type { Sighting, SinceOf } from './activity.js';
import { isoTime } from './occurrence.js';
import { compareVersions, type DatedVersion, latestOf, type ServiceVersion } from './versions.js';

/** Nobody sets `regressed`. A resolved finding gets it by happening again. */
export const DECISIONS = ['open', 'resolved', 'ignored'] as const;
export const STATUSES = [...DECISIONS, 'regressed'] as const;
export type Status = (typeof STATUSES)[number];

const MAX_CAUSES = 8;
const MAX_ENVIRONMENTS = 50;

export interface Triage {
  readonly status: Status;
  /** The latest note, unless it has been cleared. */
  readonly note?: string | undefined;
  /** Every note so far, the oldest first. Store format 5 kept only `note`. */
  readonly notes?: readonly Note[] | undefined;
  /** When a person last set the status. */
  readonly decidedAt: number;
  /** The last release of each service that may still have the bug. With none, any new occurrence is a regression. */
  readonly resolvedIn?: readonly ServiceVersion[] | undefined;
  readonly regression?: Regression | undefined;
}

interface Note {
  readonly text: string;
  readonly time?: number | undefined;
  /** The status that was set with it. */
  readonly status?: Status | undefined;
}

interface Regression {
  readonly time: number;
  readonly version?: string | undefined;
  /** The keys of its first occurrences, any of which late spans may disprove. */
  readonly causes: readonly string[];
  /** Where it has come back, each with its own first occurrences. Store format 4 did not keep this. */
  readonly environments?: readonly RegressedEnvironment[] | undefined;
}

interface RegressedEnvironment {
  readonly name: string;
  readonly causes: readonly string[];
}

/** What is left out stays as it is. */
export interface Change {
  readonly status?: (typeof DECISIONS)[number] | undefined;
  /** Is added to the notes. Null or an empty text clears `note`, and leaves the history. */
  readonly note?: string | null | undefined;
  /** For `resolved`. If left out, the latest release in which it was seen. With null, releases do not matter. */
  readonly release?: string | null | undefined;
}

/** `seen` has the versions in which it has happened. */
export function changed(
  old: Triage | undefined,
  { status, note, release }: Change,
  seen: { readonly services: readonly string[]; readonly versions: readonly DatedVersion[] },
  sinceOf: SinceOf,
  now: number,
): Triage {
  const notes = [...notesOf(old)];
  // A request that is sent again must not add its note twice.
  if (note && (note !== notes.at(-1)?.text || status !== notes.at(-1)?.status))
    notes.push({ text: note, time: now, status });
  const noted = { note: note === undefined ? old?.note : note || undefined, notes };
  if (!status) return { status: 'open', decidedAt: now, ...old, ...noted };
  if (status !== 'resolved' || release === null) return { status, ...noted, decidedAt: now };
  const latest = latestOf(seen.versions.map((entry) => ({ ...entry, since: sinceOf(entry) ?? entry.since })));
  // Services are versioned apart, so a name is for those that have had it. One that none has had is for all.
  const named = release === undefined ? [] : seen.services.map((service) => ({ service, version: release }));
  const known = named.filter((entry) => sinceOf(entry) !== undefined);
  const chosen = known.length > 0 ? known : named;
  const others = latest.filter(({ service }) => !chosen.some((entry) => entry.service === service));
  return { status, ...noted, decidedAt: now, resolvedIn: [...chosen, ...others] };
}

export function notesOf(triage: Triage | undefined): readonly Note[] {
  return triage?.notes ?? (triage?.note ? [{ text: triage.note }] : []);
}

/** A full list stays as it is: there may have been more causes, so it can no longer be disproved. */
const withCause = (causes: readonly string[], key: string) => (causes.length < MAX_CAUSES ? [...causes, key] : causes);
const withoutCause = (causes: readonly string[], key: string) =>
  causes.length < MAX_CAUSES ? causes.filter((cause) => cause !== key) : causes;

/** The same object if this occurrence changes nothing. `time` is when it happened, by its spans. */
export function afterOccurrence(
  triage: Triage,
  { key, time, sides }: { key: string; time: number; sides: readonly Sighting[] },
  sinceOf: SinceOf,
): Triage {
  const { status, decidedAt, resolvedIn = [], regression } = triage;
  if (status !== 'resolved' && !regression) return triage;
  const isLater = ({ service, version }: Sighting) => {
    if (version === undefined) return false;
    const own = { service, version, since: sinceOf({ service, version }) ?? time };
    const resolved = resolvedIn.find((entry) => entry.service === service);
    if (!resolved) return own.since > decidedAt;
    return compareVersions(own, { ...resolved, since: sinceOf(resolved) ?? decidedAt }) > 0;
  };
  // While old and new instances run side by side, an old one can race with a fixed one.
  const culprit =
    resolvedIn.length > 0
      ? sides.find(({ service }) => sides.every((side) => side.service !== service || isLater(side)))
      : time > decidedAt && sides[0];
  if (!culprit) return triage;
  const environments = [...(regression?.environments ?? [])];
  for (const name of new Set(sides.flatMap(({ environment }) => environment ?? []))) {
    const at = environments.findIndex((entry) => entry.name === name);
    if (at >= 0) environments[at] = { name, causes: withCause(environments[at]!.causes, key) };
    else if (environments.length < MAX_ENVIRONMENTS) environments.push({ name, causes: [key] });
  }
  const causes = withCause(regression?.causes ?? [], key);
  return withRegression(triage, { time, version: culprit.version, ...regression, causes, environments });
}

/** It is resolved again once all that made it regress has been disproved. */
export function afterRetraction(triage: Triage, key: string): Triage {
  const { regression } = triage;
  if (!regression) return triage;
  const causes = withoutCause(regression.causes, key);
  if (causes.length === 0) return { ...triage, status: 'resolved', regression: undefined };
  const environments = regression.environments
    ?.map((entry) => ({ ...entry, causes: withoutCause(entry.causes, key) }))
    .filter((entry) => entry.causes.length > 0);
  return withRegression(triage, { ...regression, causes, environments });
}

function withRegression(triage: Triage, regression: Regression): Triage {
  const isSame = JSON.stringify(regression) === JSON.stringify(triage.regression);
  return isSame ? triage : { ...triage, status: 'regressed', regression };
}

/** As the API shows it. */
export function statusOf(triage: Triage | undefined) {
  const { status = 'open', note = null, decidedAt, resolvedIn = [], regression } = triage ?? {};
  return {
    status,
    note,
    notes: notesOf(triage).map((entry) => ({
      text: entry.text,
      time: entry.time === undefined ? null : isoTime(entry.time),
      status: entry.status ?? null,
    })),
    decided_at: decidedAt === undefined ? null : isoTime(decidedAt),
    resolved_in: resolvedIn,
    regression: regression
      ? {
          time: isoTime(regression.time),
          version: regression.version ?? null,
          environments: regression.environments?.map(({ name }) => name) ?? null,
        }
      : null,
  };
}
