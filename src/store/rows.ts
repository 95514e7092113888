import { DecodeError } from '../core/otlp/reader.js';
import { scanRequest } from '../core/otlp/scan.js';
import type { Span } from '../core/otlp/span.js';
import type { Sql } from './engine.js';
import type { ServiceShare, TraceSummary } from './summary.js';

export const TRACE_COLUMNS = 'id, trace_id, stored_at, start_ms, end_ms, name, service, failed, shares, bytes';

/** Conditions on `traces`. PostgreSQL would run the first one's negation as a search for each row. */
export const HAS_RACE = 'trace_id IN (SELECT trace_a FROM occurrences UNION SELECT trace_b FROM occurrences)';
export const HAS_NO_RACE = ['trace_a', 'trace_b']
  .map((side) => `NOT EXISTS (SELECT 1 FROM occurrences WHERE ${side} = trace_id)`)
  .join(' AND ');

export interface TraceRow {
  readonly id: number;
  readonly trace_id: string;
  readonly stored_at: number;
  readonly start_ms: number;
  readonly end_ms: number;
  readonly name: string;
  readonly service: string;
  readonly failed: number;
  readonly shares: string;
  readonly bytes: number;
}

/** Nothing if the text is no JSON, or if `isSound` throws or says no. A damaged record must cost only itself. */
export function parseStored<Value>(text: string, isSound: (value: Value) => boolean): Value | undefined {
  try {
    const value = JSON.parse(text) as Value;
    return isSound(value) ? value : undefined;
  } catch {
    return undefined;
  }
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
    shares: parseStored<ServiceShare[]>(row.shares, (shares) => shares.every(({ length }) => length === 3)) ?? [],
  };
}

/** The spans of a stored trace, a part at a time. A damaged part is left out. */
export async function* partsOf(sql: Sql, trace: number): AsyncGenerator<Span[]> {
  for (const { id } of await sql.all<{ id: number }>('SELECT id FROM parts WHERE trace = ? ORDER BY id', trace)) {
    const [part] = await sql.all<{ spans: Buffer }>('SELECT spans FROM parts WHERE id = ?', id);
    try {
      if (part) yield scanRequest(part.spans).spans;
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
    }
  }
}

export async function spansIn(sql: Sql, trace: number): Promise<Span[]> {
  const parts: Span[][] = [];
  for await (const part of partsOf(sql, trace)) parts.push(part);
  return parts.flat();
}

/** Those of these traces that hold a race. */
export async function racing(sql: Sql, traceIds: readonly string[]): Promise<Set<string>> {
  const side = (column: string) => `SELECT ${column} AS id FROM occurrences WHERE ${column} ${sql.dialect.inList}`;
  const list = JSON.stringify(traceIds);
  return new Set(
    (await sql.all<{ id: string }>(`${side('trace_a')} UNION ${side('trace_b')}`, list, list)).map(({ id }) => id),
  );
}

/** Keeps the totals of each service right while traces come and go. */
export class ServiceChanges {
  private readonly changes = new Map<string, [traces: number, spans: number, events: number]>();

  add({ shares }: TraceSummary, sign: 1 | -1): void {
    for (const [service, spans, events] of shares) {
      const [hadTraces, hadSpans, hadEvents] = this.changes.get(service) ?? [0, 0, 0];
      this.changes.set(service, [hadTraces + sign, hadSpans + sign * spans, hadEvents + sign * events]);
    }
  }

  /** `seenAt` is zero for an eviction, which is no sign of life. */
  async save(sql: Sql, seenAt: number): Promise<void> {
    const sums = ['traces', 'spans', 'events'].map((column) => `${column} = services.${column} + excluded.${column}`);
    const onConflict = `ON CONFLICT (name) DO UPDATE SET ${sums.join(', ')}${seenAt ? ', last_seen = excluded.last_seen' : ''}`;
    await sql.insert(
      'services',
      [...this.changes].map(([name, change]) => [name, ...change, seenAt]),
      { onConflict },
    );
    if (!seenAt && this.changes.size > 0) await sql.run('DELETE FROM services WHERE traces <= 0');
  }
}
