import { UserError } from '../util/errors.js';

/** How an engine spells the types that differ. */
export interface ColumnTypes {
  readonly serial: string;
  readonly integer: string;
  readonly real: string;
  readonly bytes: string;
  /** Follows a table that is looked up by its primary key alone. */
  readonly keyed: string;
}

/** Step n takes a store from version n to n + 1. A step that has been released never changes. */
export function migrations({ serial, integer, real, bytes, keyed }: ColumnTypes): string[] {
  return [
    `
    CREATE TABLE traces (
      id ${serial},
      trace_id TEXT NOT NULL UNIQUE,
      stored_at ${integer} NOT NULL,
      start_ms ${real} NOT NULL,
      end_ms ${real} NOT NULL,
      name TEXT NOT NULL,
      service TEXT NOT NULL,
      failed INTEGER NOT NULL,
      shares TEXT NOT NULL,
      bytes ${integer} NOT NULL,
      sieve ${bytes} NOT NULL
    );
    CREATE INDEX traces_by_start ON traces (start_ms);

    -- Each is an ExportTraceServiceRequest. A trace gets a further one when spans come late.
    CREATE TABLE parts (id ${serial}, trace ${integer} NOT NULL, spans ${bytes} NOT NULL);
    CREATE INDEX parts_by_trace ON parts (trace);

    CREATE TABLE services (
      name TEXT PRIMARY KEY,
      traces ${integer} NOT NULL,
      spans ${integer} NOT NULL,
      events ${integer} NOT NULL,
      last_seen ${integer} NOT NULL
    ) ${keyed};

    CREATE TABLE findings (id TEXT PRIMARY KEY, stored_at ${integer} NOT NULL, tally TEXT NOT NULL);
    CREATE INDEX findings_by_age ON findings (stored_at);

    -- One row for each pair of requests that has been counted.
    CREATE TABLE occurrences (
      key TEXT PRIMARY KEY,
      finding TEXT NOT NULL,
      type TEXT NOT NULL,
      confidence TEXT NOT NULL,
      trace_a TEXT NOT NULL,
      trace_b TEXT NOT NULL,
      stored_at ${integer} NOT NULL
    ) ${keyed};
    CREATE INDEX occurrences_by_a ON occurrences (trace_a);
    CREATE INDEX occurrences_by_b ON occurrences (trace_b);
    CREATE INDEX occurrences_by_age ON occurrences (stored_at);

    CREATE TABLE rollups (
      period ${integer} NOT NULL,
      kind TEXT NOT NULL,
      key TEXT NOT NULL,
      counts TEXT NOT NULL,
      PRIMARY KEY (period, kind, key)
    ) ${keyed};
    `,
    `
    CREATE TABLE breakpoints (id TEXT PRIMARY KEY, service TEXT NOT NULL, expires_at ${integer} NOT NULL, body TEXT NOT NULL);
    CREATE INDEX breakpoints_by_service ON breakpoints (service);

    CREATE TABLE snapshots (
      id ${serial},
      name TEXT NOT NULL UNIQUE,
      breakpoint TEXT NOT NULL,
      service TEXT NOT NULL,
      trace_id TEXT NOT NULL,
      stored_at ${integer} NOT NULL,
      bytes ${integer} NOT NULL,
      body TEXT NOT NULL
    );
    CREATE INDEX snapshots_by_age ON snapshots (stored_at);

    CREATE TABLE kill_switches (service TEXT PRIMARY KEY);
    CREATE TABLE listeners (service TEXT PRIMARY KEY, seen_at ${integer} NOT NULL);
    `,
    `
    CREATE TABLE predictions (id TEXT PRIMARY KEY, stored_at ${integer} NOT NULL, body TEXT NOT NULL);

    -- Facts do not expire: a migration creates a unique index once, and it stays.
    CREATE TABLE facts (id TEXT PRIMARY KEY, stored_at ${integer} NOT NULL) ${keyed};
    `,
    `
    -- What people have decided about a finding or a prediction. It does not expire.
    CREATE TABLE triage (kind TEXT NOT NULL, id TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (kind, id)) ${keyed};

    -- When each version of a service first ran, by its spans' own time.
    CREATE TABLE releases (id TEXT PRIMARY KEY, stored_at ${integer} NOT NULL, since ${real} NOT NULL) ${keyed};

    ALTER TABLE occurrences ADD COLUMN happened_at ${real};

    -- The requests and the users that a finding's totals have counted.
    CREATE TABLE raced_requests (id TEXT PRIMARY KEY, stored_at ${integer} NOT NULL, body TEXT NOT NULL) ${keyed};
    CREATE INDEX raced_requests_by_age ON raced_requests (stored_at);
    CREATE TABLE raced_users (id TEXT PRIMARY KEY, finding TEXT NOT NULL, requests ${integer} NOT NULL) ${keyed};
    CREATE INDEX raced_users_by_finding ON raced_users (finding);

    -- No bridge may post to a webhook before next_at. That is its lease, its rate limit and its wait for a retry.
    CREATE TABLE webhooks (
      name TEXT PRIMARY KEY,
      seen_at ${integer} NOT NULL,
      next_at ${integer} NOT NULL,
      failures ${integer} NOT NULL
    ) ${keyed};
    CREATE TABLE alerts (
      webhook TEXT NOT NULL,
      finding TEXT NOT NULL,
      id TEXT NOT NULL,
      event TEXT NOT NULL,
      due_at ${integer} NOT NULL,
      PRIMARY KEY (webhook, finding)
    ) ${keyed};

    CREATE TABLE periods (
      period ${integer} PRIMARY KEY,
      first_ms ${real} NOT NULL,
      last_ms ${real} NOT NULL,
      stored_at ${integer} NOT NULL
    ) ${keyed};
    -- Earlier versions counted a trace in the period in which it was stored. Its own times still give the right rate.
    INSERT INTO periods SELECT stored_at - stored_at % 300000, min(start_ms), max(end_ms), max(stored_at)
      FROM traces WHERE start_ms > 0 GROUP BY 1;
    INSERT INTO periods SELECT DISTINCT period, period, period + 300000, period + 300000
      FROM rollups WHERE period NOT IN (SELECT period FROM periods);

    ALTER TABLE snapshots ADD COLUMN environment TEXT NOT NULL DEFAULT '';
    ALTER TABLE snapshots ADD COLUMN captured_at ${integer} NOT NULL DEFAULT 0;
    UPDATE snapshots SET captured_at = stored_at;
    `,
    `
    -- The catalog. A record of an earlier format has no service until the store has read its JSON.
    ALTER TABLE findings ADD COLUMN service TEXT;
    ALTER TABLE findings ADD COLUMN operation TEXT;
    ALTER TABLE findings ADD COLUMN priority INTEGER;
    CREATE INDEX findings_by_owner ON findings (service, operation, priority, stored_at, id);
    ALTER TABLE predictions ADD COLUMN service TEXT;
    ALTER TABLE predictions ADD COLUMN operation TEXT;
    ALTER TABLE predictions ADD COLUMN priority INTEGER;
    CREATE INDEX predictions_by_owner ON predictions (service, operation, priority, stored_at, id);
    CREATE TABLE aliases (kind TEXT NOT NULL, alias TEXT NOT NULL, id TEXT NOT NULL, PRIMARY KEY (alias, kind, id)) ${keyed};
    CREATE INDEX aliases_by_id ON aliases (id, kind);

    -- How many records each flood has displaced.
    CREATE TABLE displaced (
      kind TEXT NOT NULL,
      service TEXT NOT NULL,
      operation TEXT NOT NULL,
      records ${integer} NOT NULL,
      stored_at ${integer} NOT NULL,
      PRIMARY KEY (kind, service, operation)
    ) ${keyed};

    -- A parked alert is one that its webhook does not want yet. It is not read again until its finding changes.
    ALTER TABLE alerts ADD COLUMN service TEXT NOT NULL DEFAULT '[]';
    ALTER TABLE alerts ADD COLUMN operation TEXT NOT NULL DEFAULT '[]';
    ALTER TABLE alerts ADD COLUMN priority INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE alerts ADD COLUMN parked INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE alerts ADD COLUMN revision ${integer} NOT NULL DEFAULT 0;
    CREATE INDEX alerts_by_priority ON alerts (webhook, parked, priority, due_at, finding);
    ALTER TABLE webhooks ADD COLUMN holds TEXT NOT NULL DEFAULT '[]';
    `,
    `
    -- From this format on, a row of parts may be compressed, as parts.ts describes.
    -- From this format on, a body in triage has a history of notes. One without it has its only note as that history.

    CREATE TABLE deleted_breakpoints (id TEXT PRIMARY KEY, deleted_at ${integer} NOT NULL, body TEXT NOT NULL);

    -- What explore and prove have tried. A trial that was not reproduced has no finding.
    CREATE TABLE proofs (id TEXT PRIMARY KEY, stored_at ${integer} NOT NULL, finding TEXT, body TEXT NOT NULL);
    CREATE INDEX proofs_by_finding ON proofs (finding);
    `,
  ];
}

export function checkVersion(store: string, version: number, known: number): void {
  if (version <= known) return;
  throw new UserError(
    `${store} has store format ${version}, and this raceway-bridge knows only ${known}. Upgrade it, or use another store.`,
  );
}
