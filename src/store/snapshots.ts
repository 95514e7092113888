import { randomUUID } from 'node:crypto';
import { type Breakpoint, type Capture, isLive, type Snapshot } from '../core/snapshots/model.js';
import type { Engine, Page, Sql } from './engine.js';

const RETENTION_MS = 30 * 86_400_000;

export interface SnapshotFilter {
  readonly service?: string | undefined;
  readonly breakpoint?: string | undefined;
  readonly trace_id?: string | undefined;
  readonly environment?: string | undefined;
  readonly fromMs?: number | undefined;
  readonly toMs?: number | undefined;
}

async function bodies<T>(sql: Sql, from: string, ...values: unknown[]): Promise<T[]> {
  return (await sql.all<{ body: string }>(`SELECT body FROM ${from}`, ...values)).map(
    ({ body }) => JSON.parse(body) as T,
  );
}

const CONDITIONS: Record<keyof SnapshotFilter, string> = {
  service: 'service = ?',
  breakpoint: 'breakpoint = ?',
  trace_id: 'trace_id = ?',
  environment: 'environment = ?',
  fromMs: 'captured_at >= ?',
  toMs: 'captured_at <= ?',
};

function whereOf(filter: SnapshotFilter): [string, unknown[]] {
  const given = (Object.keys(CONDITIONS) as (keyof SnapshotFilter)[]).filter((name) => filter[name] !== undefined);
  return [['WHERE 1 = 1', ...given.map((name) => CONDITIONS[name])].join(' AND '), given.map((name) => filter[name])];
}

async function save(sql: Sql, breakpoint: Breakpoint): Promise<Breakpoint> {
  const row = [breakpoint.id, breakpoint.service_name, Date.parse(breakpoint.expire_at), JSON.stringify(breakpoint)];
  await sql.insert('breakpoints', [row], {
    onConflict: 'ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at, body = excluded.body',
  });
  return breakpoint;
}

const breakpointIn = async (sql: Sql, id: string) =>
  (await bodies<Breakpoint>(sql, `breakpoints WHERE id = ? ${sql.dialect.forUpdate}`, id))[0];
const killedIn = async (sql: Sql) =>
  (await sql.all<{ service: string }>('SELECT service FROM kill_switches ORDER BY service')).map((row) => row.service);

/** Breakpoints, what they captured, and the services whose capturing is switched off. */
export class SnapshotStore {
  constructor(private readonly engine: Engine) {}

  /** The newest first. */
  async breakpoints(service?: string): Promise<Breakpoint[]> {
    const [where, values] = whereOf({ service });
    const all = await this.engine.read((sql) => bodies<Breakpoint>(sql, `breakpoints ${where}`, ...values));
    return all.sort((a, b) => b.created_at.localeCompare(a.created_at));
  }

  /** Saves what `make` returns, given the service's breakpoints as they stand. */
  put(service: string, make: (existing: Breakpoint[]) => Breakpoint): Promise<Breakpoint> {
    return this.engine.write(async (sql) => {
      await sql.lockShared();
      return save(sql, make(await bodies<Breakpoint>(sql, 'breakpoints WHERE service = ?', service)));
    });
  }

  /** Nothing if there is no such breakpoint. */
  change(id: string, change: (old: Breakpoint) => Breakpoint): Promise<Breakpoint | undefined> {
    return this.engine.write(async (sql) => {
      const old = await breakpointIn(sql, id);
      return old && save(sql, change(old));
    });
  }

  /** Its snapshots stay, and it can be restored for as long as they do. */
  remove(id: string, now: number): Promise<Breakpoint | undefined> {
    return this.engine.write(async (sql) => {
      const old = await breakpointIn(sql, id);
      await sql.run('DELETE FROM breakpoints WHERE id = ?', id);
      if (old) await sql.insert('deleted_breakpoints', [[id, now, JSON.stringify(old)]]);
      return old;
    });
  }

  /** Takes back a removal. `checkRoom` gets the service's other breakpoints, and throws to refuse. */
  restore(id: string, checkRoom: (existing: Breakpoint[]) => void): Promise<Breakpoint | undefined> {
    return this.engine.write(async (sql) => {
      await sql.lockShared();
      const [deleted] = await bodies<Breakpoint>(sql, 'deleted_breakpoints WHERE id = ?', id);
      if (!deleted) return breakpointIn(sql, id);
      checkRoom(await bodies<Breakpoint>(sql, 'breakpoints WHERE service = ?', deleted.service_name));
      await sql.run('DELETE FROM deleted_breakpoints WHERE id = ?', id);
      return save(sql, deleted);
    });
  }

  killed(): Promise<string[]> {
    return this.engine.read(killedIn);
  }

  setKillSwitch(service: string, enabled: boolean): Promise<unknown> {
    return this.engine.write<unknown>((sql) =>
      enabled
        ? sql.insert('kill_switches', [[service]], { onConflict: 'ON CONFLICT DO NOTHING' })
        : sql.run('DELETE FROM kill_switches WHERE service = ?', service),
    );
  }

  /** Tells the other bridges on this store which services have a stream open to this one. */
  noteListeners(services: readonly string[], now: number): Promise<unknown> {
    const onConflict = 'ON CONFLICT (service) DO UPDATE SET seen_at = excluded.seen_at';
    return this.engine.write((sql) =>
      sql.insert(
        'listeners',
        services.map((service) => [service, now]),
        { onConflict },
      ),
    );
  }

  async listenersSince(time: number): Promise<string[]> {
    const select = 'SELECT service FROM listeners WHERE seen_at >= ?';
    return (await this.engine.read((sql) => sql.all<{ service: string }>(select, time))).map((row) => row.service);
  }

  /** Stores a capture and counts it. Nothing, and no change, unless its breakpoint may still capture. */
  add(capture: Capture, now: number): Promise<{ id: string; breakpoint: Breakpoint } | undefined> {
    return this.engine.write(async (sql) => {
      const old = await breakpointIn(sql, capture.breakpoint_id);
      if (!old || !isLive(old, now) || (await killedIn(sql)).includes(old.service_name)) return undefined;
      const id = randomUUID();
      const body = JSON.stringify({ id, ...capture } satisfies Snapshot);
      const row = {
        name: id,
        breakpoint: old.id,
        service: old.service_name,
        trace_id: capture.trace_id,
        environment: capture.environment ?? '',
        captured_at: Date.parse(capture.captured_at),
        stored_at: now,
        bytes: Buffer.byteLength(body),
        body,
      };
      await sql.insert(`snapshots (${Object.keys(row).join()})`, [Object.values(row)]);
      return { id, breakpoint: await save(sql, { ...old, capture_count: old.capture_count + 1 }) };
    });
  }

  /** The newest first. */
  list({ offset, limit }: Page, filter: SnapshotFilter): Promise<{ snapshots: Snapshot[]; total: number }> {
    const [where, values] = whereOf(filter);
    return this.engine.read(async (sql) => ({
      snapshots: await bodies<Snapshot>(
        sql,
        `snapshots ${where} ORDER BY id DESC LIMIT ? OFFSET ?`,
        ...values,
        limit,
        offset,
      ),
      total: (await sql.all<{ total: number }>(`SELECT count(*) AS total FROM snapshots ${where}`, ...values))[0]!
        .total,
    }));
  }

  /** Those that some snapshot has. */
  async environments(): Promise<string[]> {
    const select = "SELECT DISTINCT environment FROM snapshots WHERE environment <> '' ORDER BY environment LIMIT 200";
    return (await this.engine.read((sql) => sql.all<{ environment: string }>(select))).map((row) => row.environment);
  }

  async snapshot(id: string): Promise<Snapshot | undefined> {
    return (await this.engine.read((sql) => bodies<Snapshot>(sql, 'snapshots WHERE name = ?', id)))[0];
  }

  /** Evicts what is too old, and the oldest snapshots beyond `maxBytes`. */
  prune(now: number, maxBytes: number): Promise<void> {
    return this.engine.write(async (sql) => {
      await sql.run('DELETE FROM breakpoints WHERE expires_at < ?', now - RETENTION_MS);
      await sql.run('DELETE FROM deleted_breakpoints WHERE deleted_at < ?', now - RETENTION_MS);
      await sql.run('DELETE FROM listeners WHERE seen_at < ?', now - RETENTION_MS);
      await sql.run('DELETE FROM snapshots WHERE stored_at < ?', now - RETENTION_MS);
      const sums = 'SELECT id, sum(bytes) OVER (ORDER BY id DESC) AS newer FROM snapshots';
      await sql.run(
        `DELETE FROM snapshots WHERE id <= (SELECT max(id) FROM (${sums}) AS sums WHERE newer > ?)`,
        Math.min(maxBytes, 2 ** 53),
      );
    });
  }
}
