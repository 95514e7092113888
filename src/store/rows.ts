import { append } from '../core/multimap.js';
import type { Span } from '../core/otlp/span.js';
import type { Sql } from './engine.js';
import { spansOfPart } from './parts.js';
import type { ServiceShare, TraceSummary } from './summary.js';

const READ_BYTES = 4 * 2 ** 20;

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

/** The spans of a stored trace, a part at a time. */
export async function* partsOf(sql: Sql, trace: number): AsyncGenerator<Span[]> {
  for (const { id } of await sql.all<{ id: number }>('SELECT id FROM parts WHERE trace = ? ORDER BY id', trace)) {
    const [part] = await sql.all<{ spans: Buffer }>('SELECT spans FROM parts WHERE id = ?', id);
    if (part) yield spansOfPart(part.spans);
  }
}

/** Each trace with its spans. One statement reads as many traces as fit in `READ_BYTES`. */
export async function* spansOfEach(sql: Sql, rows: readonly TraceRow[]): AsyncGenerator<[TraceRow, Span[]]> {
  for (let [from, to] = [0, 0]; from < rows.length; from = to) {
    for (let bytes = 0; to < rows.length && bytes < READ_BYTES; to++) bytes += rows[to]!.bytes;
    const [some, parts] = [rows.slice(from, to), new Map<number, Buffer[]>()];
    const select = `SELECT trace, spans FROM parts WHERE trace IN (${some.map(() => '?').join()})`;
    for (const { trace, spans } of await sql.all<{ trace: number; spans: Buffer }>(select, ...some.map(({ id }) => id)))
      append(parts, trace, spans);
    for (const row of some) yield [row, parts.get(row.id)?.flatMap(spansOfPart) ?? []];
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
