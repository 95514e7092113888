// Keeps each finding's totals over the requests that raced. A request is a trace, and is counted once for a finding.
import type { Activity, Totals } from '../../core/races/findings/activity.js';
import { digest } from '../../core/races/findings/ids.js';
import type { Occurrence } from '../../core/races/findings/occurrence.js';
import type { Sql } from '../engine.js';
import { replaceRows } from '../keyed-rows.js';
import { parseStored } from '../rows.js';

/** Each takes a row for as long as its finding is kept. */
const MAX_USERS = 100_000;
/** A marker without a hash stands for any number of users. */
const ANYBODY = /\[REDACTED:[\w-]+\]/;

/** What one request has added to one finding's totals. */
interface Share {
  /** Its row in `raced_users`. */
  user?: string;
  value?: readonly [attribute: string, amount: number];
}

export interface ImpactChanges {
  /** Also those that were counted before: a late root span may bring the user or the value. */
  readonly seen: readonly Occurrence[];
  /** Those that have just left `occurrences`. */
  readonly removed: readonly Pick<Occurrence, 'id' | 'traceIds'>[];
  readonly attribute: string | undefined;
  /** The activity of a finding whose record is to be saved. Nothing if it is gone. */
  readonly edit: (id: string) => Activity | undefined;
}

export async function saveImpact(
  sql: Sql,
  { seen, removed, attribute, edit }: ImpactChanges,
  now: number,
): Promise<void> {
  const stakes = seen.flatMap(({ id, traceIds, contexts = [] }) =>
    contexts.flatMap(({ user, value }, side) =>
      user === undefined && value === undefined ? [] : { finding: id, request: id + traceIds[side], user, value },
    ),
  );
  const left = await noLongerRacing(sql, removed);
  if (stakes.length + left.length === 0) return;
  const shares = await loadShares(
    sql,
    [...stakes, ...left].map(({ request }) => request),
  );
  const totalsOf = (finding: string): Totals => {
    const activity = edit(finding);
    return activity ? (activity.impact ??= { users: 0 }) : { users: 0 };
  };
  const [written, users] = [new Set<string>(), new Map<string, { finding: string; change: number }>()];
  const countUser = (id: string, finding: string, change: number) =>
    users.set(id, { finding, change: (users.get(id)?.change ?? 0) + change });

  for (const { finding, request } of left) {
    const { user, value } = shares.get(request) ?? {};
    if (user) countUser(user, finding, -1);
    if (value && totalsOf(finding).value?.attribute === value[0]) addValue(totalsOf(finding), value, -1);
    if (shares.delete(request)) written.add(request);
  }
  for (const { finding, request, user, value } of stakes) {
    const share = shares.get(request) ?? {};
    const isCountable = user !== undefined && !ANYBODY.test(user);
    if (user !== undefined && !isCountable) totalsOf(finding).hasMoreUsers = true;
    const hasUser = isCountable && !share.user;
    const hasValue = attribute !== undefined && value !== undefined && !share.value;
    if (hasUser) countUser((share.user = digest(`${finding} ${user}`, 24)), finding, 1);
    if (hasValue) addValue(totalsOf(finding), (share.value = [attribute, value]), 1);
    if (!hasUser && !hasValue) continue;
    shares.set(request, share);
    written.add(request);
  }

  await replaceRows(
    sql,
    'raced_requests',
    [...written],
    (id) => shares.has(id) && [now, JSON.stringify(shares.get(id))],
  );
  await saveUsers(sql, users, totalsOf);
}

/** The sum begins anew when the config names another attribute. */
function addValue(totals: Totals, [attribute, amount]: NonNullable<Share['value']>, sign: 1 | -1): void {
  if (totals.value?.attribute !== attribute) totals.value = { attribute, sum: 0, requests: 0 };
  totals.value.sum += sign * amount;
  totals.value.requests += sign;
}

/** The requests of these occurrences that are in no other occurrence of their finding. */
async function noLongerRacing(sql: Sql, removed: ImpactChanges['removed']) {
  if (removed.length === 0) return [];
  const side = (column: string) =>
    `SELECT finding || ${column} AS request FROM occurrences WHERE ${column} ${sql.dialect.inList}`;
  const list = JSON.stringify(removed.flatMap(({ traceIds }) => traceIds));
  const rows = await sql.all<{ request: string }>(`${side('trace_a')} UNION ${side('trace_b')}`, list, list);
  const racing = new Set(rows.map(({ request }) => request));
  return removed
    .flatMap(({ id, traceIds }) => traceIds.map((traceId) => ({ finding: id, request: id + traceId })))
    .filter(({ request }) => !racing.has(request));
}

async function loadShares(sql: Sql, ids: readonly string[]): Promise<Map<string, Share>> {
  const select = `SELECT id, body FROM raced_requests WHERE id ${sql.dialect.inList}`;
  const rows = await sql.all<{ id: string; body: string }>(select, JSON.stringify([...new Set(ids)]));
  const isSound = ({ value }: Share) => !value || Number.isFinite(value[1]);
  return new Map(rows.map(({ id, body }) => [id, parseStored(body, isSound) ?? {}]));
}

/** A user counts for as long as one of their requests does. */
async function saveUsers(
  sql: Sql,
  users: ReadonlyMap<string, { finding: string; change: number }>,
  totalsOf: (finding: string) => Totals,
): Promise<void> {
  if (users.size === 0) return;
  const select = `SELECT id, requests FROM raced_users WHERE id ${sql.dialect.inList}`;
  const rows = await sql.all<{ id: string; requests: number }>(select, JSON.stringify([...users.keys()]));
  const requests = new Map(rows.map((row) => [row.id, row.requests]));
  for (const [id, { finding, change }] of users) {
    const [totals, before] = [totalsOf(finding), requests.get(id) ?? 0];
    const isFull = before === 0 && change > 0 && totals.users >= MAX_USERS;
    const after = isFull ? 0 : Math.max(0, before + change);
    if (isFull) totals.hasMoreUsers = true;
    totals.users += Math.sign(after) - Math.sign(before);
    requests.set(id, after);
  }
  await replaceRows(
    sql,
    'raced_users',
    [...users.keys()],
    (id) => requests.get(id)! > 0 && [users.get(id)!.finding, requests.get(id)],
  );
}
