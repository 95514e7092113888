// The traces that may match a search, and the reading of their spans.
import { setImmediate } from 'node:timers/promises';
import type { Span } from '../core/otlp/span.js';
import type { Engine } from './engine.js';
import { spansOfEach, TRACE_COLUMNS, type TraceRow } from './rows.js';
import { conditionsOf } from './search-conditions.js';
import type { SampleSize, TraceFilter } from './store.js';

/** Traces read in one transaction. Other queries get their turn between two. */
const AT_ONCE = 250;

/** What can be read in about a twentieth of a second. */
export const QUICK: SampleSize = { traces: 1500, bytes: 4 * 2 ** 20 };

/** The share of the candidates to read. Up to twice the work of `size` is worth a complete answer. */
export function shareToRead({ ids, bytes }: { ids: readonly number[]; bytes: number }, size: SampleSize): number {
  const share = Math.min(size.traces / ids.length, size.bytes / bytes);
  return share < 0.5 ? share : 1;
}

/** The ids come as one text, which is many times faster than a row for each. */
export function candidatesOf(engine: Engine, filter: TraceFilter, order: string) {
  return engine.read(async (sql) => {
    const { where, values } = await conditionsOf(sql, filter);
    const [found] = await sql.all<{ ids: string | null; bytes: number | null }>(
      `SELECT string_agg(CAST(id AS TEXT), ',') AS ids, CAST(sum(bytes) AS BIGINT) AS bytes
        FROM (SELECT id, bytes FROM traces ${where} ORDER BY ${order}) AS candidates`,
      ...values,
    );
    return { ids: JSON.parse(`[${found!.ids ?? ''}]`) as number[], bytes: found!.bytes ?? 0 };
  });
}

export interface CandidateVisitor {
  /** By default, every trace's spans are read. */
  needsSpans?(row: TraceRow): boolean;
  visit(row: TraceRow, spans: readonly Span[]): void;
  hasEnough?(): boolean;
}

/** Visits these traces in order, apart from any that have been evicted. Resolves with whether it came to the end. */
export async function readCandidates(
  engine: Engine,
  ids: readonly number[],
  visitor: CandidateVisitor,
): Promise<boolean> {
  for (let at = 0; at < ids.length; at += AT_ONCE) {
    const some = ids.slice(at, at + AT_ONCE);
    const goesOn = await engine.read(async (sql) => {
      const select = `SELECT ${TRACE_COLUMNS} FROM traces WHERE id IN (${some.map(() => '?').join()})`;
      const byId = new Map((await sql.all<TraceRow>(select, ...some)).map((row) => [row.id, row]));
      const rows = some.flatMap((id) => byId.get(id) ?? []);
      const toRead = new Set(rows.filter((row) => visitor.needsSpans?.(row) ?? true));
      const reading = spansOfEach(sql, [...toRead]);
      for (const row of rows) {
        if (visitor.hasEnough?.()) return false;
        const read = toRead.has(row) ? await reading.next() : undefined;
        visitor.visit(row, read && !read.done ? read.value[1] : []);
      }
      return true;
    });
    if (!goesOn) return false;
    await setImmediate();
  }
  return true;
}
