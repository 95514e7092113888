import { encodeRequest } from '../../otlp/encode.js';
import { scanRequest } from '../../otlp/scan.js';
import type { Span } from '../../otlp/span.js';
import type { Occurrence } from '../../races/occurrence.js';
import type { Rules } from '../../races/race.js';
import { analyseAgain, MAX_WHOLE, withoutCopies } from '../merge.js';
import { combine, type ServiceShare, spanCount, summarise, type TraceSummary } from '../summary.js';
import type { Connection } from './connection.js';

export interface TraceRow {
  readonly id: number;
  readonly trace_id: string;
  readonly stored_at: number;
  readonly has_race: number;
  readonly start_ms: number;
  readonly end_ms: number;
  readonly name: string;
  readonly service: string;
  readonly failed: number;
  readonly shares: string;
}

export function summaryOf(row: TraceRow): TraceSummary {
  const { trace_id: traceId, name, service, start_ms: startMs, end_ms: endMs } = row;
  return {
    traceId,
    name,
    service,
    startMs,
    endMs,
    failed: row.failed === 1,
    shares: JSON.parse(row.shares) as ServiceShare[],
  };
}

/** The spans of a stored trace, a part at a time. */
export function* partsOf(db: Connection, trace: number): Generator<Span[]> {
  for (const { part } of db.all<{ part: number }>('SELECT rowid AS part FROM parts WHERE trace = ?', trace)) {
    yield scanRequest(db.get<{ spans: Buffer }>('SELECT spans FROM parts WHERE rowid = ?', part)!.spans).spans;
  }
}

/** Adds, merges and deletes traces within one transaction, and keeps the totals of each service right. */
export class TraceTable {
  private readonly changes = new Map<string, [traces: number, spans: number, events: number]>();

  constructor(private readonly db: Connection) {}

  /** Returns the races within the trace if it had to be analysed again. */
  put(traceId: string, spans: readonly Span[], rules: Rules | undefined, now: number): Occurrence[] | undefined {
    const { db } = this;
    const row = db.get<TraceRow>('SELECT * FROM traces WHERE trace_id = ?', traceId);
    if (!row) {
      const distinct = withoutCopies(spans);
      this.addPart(this.insert(summarise(traceId, distinct, rules), now), distinct);
      return undefined;
    }

    const stored = summaryOf(row);
    const { bytes } = db.get<{ bytes: number }>(
      'SELECT total(length(spans)) AS bytes FROM parts WHERE trace = ?',
      row.id,
    )!;
    if (spanCount(stored) + spans.length > MAX_WHOLE.spans || bytes > MAX_WHOLE.bytes) {
      const fresh = withoutCopies(spans, partsOf(db, row.id));
      if (fresh.length === 0) return undefined;
      this.update(row, combine(stored, summarise(traceId, fresh, rules)));
      this.addPart(row.id, fresh);
      return undefined;
    }

    const earlier = [...partsOf(db, row.id)].flat();
    const whole = earlier.concat(withoutCopies(spans, [earlier]));
    const races = rules && analyseAgain(traceId, whole, rules);
    if (whole.length > earlier.length) {
      this.update(row, summarise(traceId, whole, rules));
      db.run('DELETE FROM parts WHERE trace = ?', row.id);
      this.addPart(row.id, whole);
    }
    return races;
  }

  delete(row: TraceRow): void {
    this.count(summaryOf(row), -1);
    this.db.run('DELETE FROM parts WHERE trace = ?', row.id);
    this.db.run('DELETE FROM traces WHERE id = ?', row.id);
    if (!row.has_race) return;
    this.db.run(
      `DELETE FROM occurrences WHERE (trace_a = @id OR trace_b = @id)
         AND NOT EXISTS (SELECT 1 FROM traces WHERE trace_id IN (trace_a, trace_b))`,
      { id: row.trace_id },
    );
  }

  flush(): void {
    for (const [name, change] of this.changes) {
      this.db.run(
        `INSERT INTO services VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
           SET traces = traces + excluded.traces, spans = spans + excluded.spans, events = events + excluded.events`,
        name,
        ...change,
      );
      if (change[0] <= 0) this.db.run('DELETE FROM services WHERE name = ? AND traces <= 0', name);
    }
  }

  private insert(summary: TraceSummary, now: number): number {
    this.count(summary, 1);
    const sql =
      'INSERT INTO traces (start_ms, end_ms, name, service, failed, shares, trace_id, stored_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?)';
    return Number(this.db.run(sql, ...columnsOf(summary), summary.traceId, now).lastInsertRowid);
  }

  private update(row: TraceRow, summary: TraceSummary): void {
    this.count(summaryOf(row), -1);
    this.count(summary, 1);
    const sql =
      'UPDATE traces SET start_ms = ?, end_ms = ?, name = ?, service = ?, failed = ?, shares = ? WHERE id = ?';
    this.db.run(sql, ...columnsOf(summary), row.id);
  }

  private addPart(trace: number, spans: readonly Span[]): void {
    this.db.run('INSERT INTO parts VALUES (?, ?)', trace, encodeRequest(spans));
  }

  private count({ shares }: TraceSummary, sign: 1 | -1): void {
    for (const [service, spans, events] of shares) {
      const [hadTraces, hadSpans, hadEvents] = this.changes.get(service) ?? [0, 0, 0];
      this.changes.set(service, [hadTraces + sign, hadSpans + sign * spans, hadEvents + sign * events]);
    }
  }
}

function columnsOf({ startMs, endMs, name, service, failed, shares }: TraceSummary): unknown[] {
  return [startMs, endMs, name, service, Number(failed), JSON.stringify(shares)];
}
