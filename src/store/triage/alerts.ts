// The alerts that wait for each webhook. All bridges on one store share them, and one at a time may post.
import { randomUUID } from 'node:crypto';
import type { Engine, Sql } from '../engine.js';

/** A webhook that no bridge has had in its config for so long is forgotten, with its alerts. */
const FORGET_MS = 7 * 86_400_000;
/** No wait is longer. A later time was written by a clock that was ahead. */
export const MAX_WAIT_MS = 3_600_000;
const IS_DUE = (column: string) => `(${column} <= ? OR ${column} > ?)`;
const dueBy = (now: number) => [now, now + 2 * MAX_WAIT_MS];

export interface Alert {
  /** The same at each attempt, so that a receiver can tell a repeat. */
  readonly id: string;
  readonly finding: string;
  readonly event: 'new' | 'regressed';
}

/** What a bridge has done while it had the turn. */
export interface Outcome {
  /** The ids of alerts that were delivered, or are not wanted. */
  readonly done: readonly string[];
  readonly postponed: readonly { readonly id: string; readonly until: number }[];
  /** When the next turn may begin. */
  readonly nextAt: number;
  /** How many posts have failed in a row. */
  readonly failures: number;
}

/** Called in the transaction that stores the findings, so that an alert is neither lost nor made twice. */
export async function queueAlerts(sql: Sql, events: readonly Omit<Alert, 'id'>[], now: number): Promise<void> {
  if (events.length === 0) return;
  const webhooks = await sql.all<{ name: string }>('SELECT name FROM webhooks WHERE seen_at > ?', now - FORGET_MS);
  await sql.insert(
    'alerts',
    webhooks.flatMap(({ name }) => events.map(({ finding, event }) => [name, finding, randomUUID(), event, now])),
    {
      onConflict:
        'ON CONFLICT (webhook, finding) DO UPDATE SET id = excluded.id, event = excluded.event, due_at = excluded.due_at',
    },
  );
}

export class AlertStore {
  constructor(private readonly engine: Engine) {}

  /** From now on, alerts are kept for this webhook. Call it again now and then. */
  subscribe(webhook: string, now: number): Promise<void> {
    return this.engine.write(async (sql) => {
      await sql.lockShared();
      await sql.run('DELETE FROM webhooks WHERE seen_at <= ? AND name <> ?', now - FORGET_MS, webhook);
      await sql.insert('webhooks', [[webhook, now, 0, 0]], {
        onConflict: 'ON CONFLICT (name) DO UPDATE SET seen_at = excluded.seen_at',
      });
      await sql.run('DELETE FROM alerts WHERE webhook NOT IN (SELECT name FROM webhooks)');
    });
  }

  /** Takes the turn until `until`. Nothing if no alert is due, or if it is not yet time, or another bridge has it. */
  async takeTurn(
    webhook: string,
    now: number,
    until: number,
  ): Promise<{ alerts: Alert[]; failures: number } | undefined> {
    const due = `FROM alerts WHERE webhook = ? AND ${IS_DUE('due_at')}`;
    const isFree = `name = ? AND ${IS_DUE('next_at')} AND EXISTS (SELECT 1 ${due})`;
    const values = [webhook, ...dueBy(now)];
    // Nearly always there is nothing to do, and a read finds that out without a lock.
    const free = await this.engine.read((sql) =>
      sql.all(`SELECT 1 FROM webhooks WHERE ${isFree}`, ...values, ...values),
    );
    if (free.length === 0) return undefined;
    return this.engine.write(async (sql) => {
      const update = `UPDATE webhooks SET next_at = ? WHERE ${isFree} RETURNING failures`;
      const [taken] = await sql.all<{ failures: number }>(update, until, ...values, ...values);
      const select = `SELECT id, finding, event ${due} ORDER BY due_at, finding LIMIT 1000`;
      return taken && { failures: taken.failures, alerts: await sql.all<Alert>(select, ...values) };
    });
  }

  endTurn(webhook: string, { done, postponed, nextAt, failures }: Outcome): Promise<void> {
    return this.engine.write(async (sql) => {
      await sql.lockShared();
      const which = `webhook = ? AND id ${sql.dialect.inList}`;
      await sql.run(`DELETE FROM alerts WHERE ${which}`, webhook, JSON.stringify(done));
      for (const until of new Set(postponed.map((entry) => entry.until))) {
        const ids = postponed.flatMap((entry) => (entry.until === until ? entry.id : []));
        await sql.run(`UPDATE alerts SET due_at = ? WHERE ${which}`, until, webhook, JSON.stringify(ids));
      }
      await sql.run('UPDATE webhooks SET next_at = ?, failures = ? WHERE name = ?', nextAt, failures, webhook);
    });
  }
}
