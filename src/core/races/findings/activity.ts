// Where and when a finding has happened, and what it has cost. The store keeps this in the finding's record.
import { type Context, isoTime } from './occurrence.js';
import { compareVersions, type DatedVersion, type ServiceVersion } from './versions.js';

const MAX_NAMES = 50;
const MAX_PERIODS = 60;
/** The last minute that a date can hold. */
const LAST_MINUTE = 1.44e11;
/** In minutes. Each is a multiple of the one before, so that periods can be joined. */
const STEPS = [1, 5, 15, 60, 360, 1440];

export interface Activity {
  readonly environments: { readonly name: string; since: number }[];
  readonly versions: DatedVersion[];
  /** The length of a period of `counts`, in minutes. */
  step: number;
  /** By the number of the period since 1970. */
  counts: Record<number, number>;
  impact?: Totals;
}

/** Over the requests that raced. */
export interface Totals {
  users: number;
  /** Some users could not be counted. */
  hasMoreUsers?: boolean;
  value?: { readonly attribute: string; sum: number; requests: number } | undefined;
}

/** One request's part in an occurrence or a prediction. */
export interface Sighting extends Context {
  readonly service: string;
}

/** When a version first ran. Nothing for one that has not been seen. */
export type SinceOf = (release: ServiceVersion) => number | undefined;

export const newActivity = (): Activity => ({ environments: [], versions: [], step: STEPS[0]!, counts: {} });

/** Whether one that was read from the store can be added to and shown. It may also throw. */
export function isSoundActivity(activity: Activity | undefined): boolean {
  if (activity === undefined) return true;
  const { environments, versions, step, counts, impact } = activity;
  const hasNames =
    environments.every(({ name }) => name.length > 0) && versions.every(({ version }) => version.length > 0);
  const hasPeriods =
    STEPS.includes(step) && Object.keys(counts).every((period) => Math.abs(Number(period)) < LAST_MINUTE / step);
  return hasNames && hasPeriods && Number.isFinite(impact?.value?.sum ?? 0);
}

export function addSighting(
  { environments, versions }: Activity,
  seen: Sighting,
  time: number,
  sinceOf: SinceOf,
): void {
  const { service, environment: name, version } = seen;
  if (name !== undefined) {
    const known = environments.find((entry) => entry.name === name);
    if (known) known.since = Math.min(known.since, time);
    else if (environments.length < MAX_NAMES) environments.push({ name, since: time });
  }
  if (version === undefined) return;
  const at = versions.findIndex((entry) => entry.version === version && entry.service === service);
  const since = Math.min(sinceOf({ service, version }) ?? time, versions[at]?.since ?? Infinity);
  versions[at < 0 ? versions.length : at] = { service, version, since };
  // The first release with the bug and the latest ones tell the most.
  if (versions.length > MAX_NAMES) versions.sort(compareVersions).splice(1, 1);
}

export function countAt(activity: Activity, time: number, change: 1 | -1): void {
  const period = Math.floor(time / 60_000 / activity.step);
  const count = (activity.counts[period] ?? 0) + change;
  if (count <= 0) return void delete activity.counts[period];
  activity.counts[period] = count;
  while (count === 1 && Object.keys(activity.counts).length > MAX_PERIODS) shorten(activity);
}

/** Joins periods into longer ones. Once they are days, drops the oldest. */
function shorten(activity: Activity): void {
  const periods = periodsOf(activity);
  const step = STEPS.find((longer) => longer > activity.step);
  if (!step) return void delete activity.counts[periods[0]![0]];
  const counts: Activity['counts'] = {};
  for (const [period, count] of periods) {
    const joined = Math.floor((period * activity.step) / step);
    counts[joined] = (counts[joined] ?? 0) + count;
  }
  Object.assign(activity, { step, counts });
}

const periodsOf = ({ counts }: Activity) =>
  Object.entries(counts)
    .map(([period, count]) => [Number(period), count] as const)
    .sort((a, b) => a[0] - b[0]);

/** As the API shows them, the oldest first. */
export function placesOf({ environments, versions }: Activity = newActivity()) {
  return {
    environments: environments.toSorted((a, b) => a.since - b.since).map(({ name }) => name),
    versions: [...new Set(versions.toSorted(compareVersions).map(({ version }) => version))],
  };
}

export function historyOf(activity = newActivity()) {
  const step_seconds = activity.step * 60;
  const counts = periodsOf(activity).map(([period, count]) => ({ time: isoTime(period * step_seconds * 1000), count }));
  return { step_seconds, counts };
}

export function impactOf({ impact }: Activity = newActivity()) {
  const { users = 0, hasMoreUsers = false, value } = impact ?? {};
  return {
    users: Math.max(users, Number(hasMoreUsers)),
    users_is_minimum: hasMoreUsers,
    // Sums of decimal fractions are not exact in binary.
    value: value?.requests ? { ...value, sum: Number(value.sum.toFixed(6)) } : null,
  };
}
