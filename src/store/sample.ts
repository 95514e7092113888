// Reads the spans of the traces that match a search: of all, or of an even sample.
import { setImmediate } from 'node:timers/promises';
import type { Engine, Sql } from './engine.js';
import { spansOfEach, summaryOf, TRACE_COLUMNS, type TraceRow } from './rows.js';
import { conditionsOf, isMatch } from './search.js';
import type { Sample, SampleSize, TraceFilter, TraceVisitor } from './store.js';

/** Traces read in one transaction. Other queries get their turn between two. */
const AT_ONCE = 250;

export async function sample(
  engine: Engine,
  filter: TraceFilter,
  size: SampleSize,
  visit: TraceVisitor,
): Promise<Sample> {
  const { ids, bytes } = await engine.read((sql) => candidatesOf(sql, filter));
  const share = Math.min(size.traces / ids.length, size.bytes / bytes);
  // Up to twice the work is worth a complete answer.
  const chosen = share < 0.5 ? spread(ids, Math.ceil(share * ids.length)) : ids;
  for (let at = 0; at < chosen.length; at += AT_ONCE) {
    const some = chosen.slice(at, at + AT_ONCE);
    await engine.read(async (sql) => {
      const select = `SELECT ${TRACE_COLUMNS} FROM traces WHERE id IN (${some.map(() => '?').join()})`;
      for await (const [row, spans] of spansOfEach(sql, await sql.all<TraceRow>(select, ...some))) {
        if (await isMatch(row, filter, () => spans)) visit(summaryOf(row), spans);
      }
    });
    await setImmediate();
  }
  return { candidates: ids.length, read: chosen.length };
}

/** The ids come as one text, which is many times faster than a row for each. */
async function candidatesOf(sql: Sql, filter: TraceFilter) {
  const { where, values } = conditionsOf(sql, filter);
  const [found] = await sql.all<{ ids: string | null; bytes: number | null }>(
    `SELECT string_agg(CAST(id AS TEXT), ',') AS ids, CAST(sum(bytes) AS BIGINT) AS bytes FROM traces ${where}`,
    ...values,
  );
  return { ids: (JSON.parse(`[${found!.ids ?? ''}]`) as number[]).sort((a, b) => a - b), bytes: found!.bytes ?? 0 };
}

/** One from each of `count` equal stretches. Its place varies, or traffic that repeats a pattern would skew the sample. */
function spread(ids: readonly number[], count: number): readonly number[] {
  const startOf = (stretch: number) => Math.floor((stretch * ids.length) / count);
  let seed = 1;
  return Array.from({ length: count }, (_, stretch) => {
    seed = (seed * 48_271) % 0x7fffffff;
    return ids[startOf(stretch) + (seed % (startOf(stretch + 1) - startOf(stretch)))]!;
  });
}
