import { encodeRequest } from '../core/otlp/encode.js';
import { groupByTrace, type Span } from '../core/otlp/span.js';
import type { Occurrence, Verdicts } from '../core/races/findings/occurrence.js';
import { DEFAULT_RULES, type Rules } from '../core/races/race.js';
import { saveFindings } from './findings.js';
import { Cardinality } from './cardinality.js';
import { RollupBuilder, OperationNames } from './rollup-builder.js';
import type { Sql } from './engine.js';
import { analyseAgain, isWithinTrace, MAX_WHOLE, UniqueSpans } from './merge.js';
import { saveRollups } from './rollups.js';
import { partsOf, ServiceChanges, spansIn, summaryOf, TRACE_COLUMNS, type TraceRow } from './rows.js';
import { EVERYTHING, bloomFilterOf } from './bloom-filter.js';
import { combine, spanCount, type TraceSummary } from './summary.js';

const SUMMARY_COLUMNS = ['start_ms', 'end_ms', 'name', 'service', 'failed', 'shares', 'bytes', 'sieve'];

function columnsOf(
  { startMs, endMs, name, service, failed, shares }: TraceSummary,
  bytes: number,
  bloomFilter: Buffer,
): unknown[] {
  return [startMs, endMs, name, service, Number(failed), JSON.stringify(shares), bytes, bloomFilter];
}

/** What one write has to hand. */
interface Work {
  readonly sql: Sql;
  readonly rollups: RollupBuilder;
  readonly services: ServiceChanges;
  /** Absent where no raceway processor stands before the store. */
  readonly rules: Rules | undefined;
}

/** Writes batches of traces, each in a few statements however many traces it has. */
export class Writer {
  private readonly names = new OperationNames();
  private readonly cardinality = new Cardinality();

  async write(sql: Sql, spans: readonly Span[], verdicts: Verdicts | undefined, now: number): Promise<void> {
    const rollups = new RollupBuilder(this.names.at(now), verdicts?.rules ?? DEFAULT_RULES);
    const work = { sql, rollups, services: new ServiceChanges(), rules: verdicts?.rules };
    const traces = groupByTrace(spans);
    const { inList, forUpdate } = sql.dialect;
    const stored = await sql.all<TraceRow>(
      `SELECT ${TRACE_COLUMNS} FROM traces WHERE trace_id ${inList} ${forUpdate}`,
      JSON.stringify([...traces.keys()]),
    );

    this.cardinality.turnTo(now);
    const again = new Map<string, Occurrence[]>();
    for (const row of stored) {
      const races = await this.merge(work, row, traces.get(row.trace_id)!);
      if (races) again.set(row.trace_id, races);
      traces.delete(row.trace_id);
    }
    await this.add(work, traces, now);

    await sql.lockShared();
    const given = (verdicts?.occurrences ?? []).filter((race) => !isWithinTrace(race) || !again.has(race.traceIds[0]));
    await saveFindings(sql, [...[...again.values()].flat(), ...given], [...again.keys()], now);
    await work.services.save(sql, Math.max(now, 1));
    await saveRollups(sql, [...rollups.rollups(), ...this.cardinality.rollups(now)]);
  }

  private async add({ sql, rollups, services }: Work, traces: Map<string, Span[]>, now: number): Promise<void> {
    const [rows, parts]: [unknown[][], Buffer[]] = [[], []];
    for (const [traceId, members] of traces) {
      const spans = UniqueSpans.among(members);
      const summary = rollups.add(traceId, spans, now, 1);
      services.add(summary, 1);
      parts.push(encodeRequest(spans));
      rows.push([traceId, now, ...columnsOf(summary, parts.at(-1)!.length, bloomFilterOf(spans, this.cardinality))]);
    }
    const ids = await sql.insert(`traces (trace_id, stored_at, ${SUMMARY_COLUMNS.join()})`, rows, { returning: true });
    await sql.insert(
      'parts (trace, spans)',
      ids.map((id, index) => [id, parts[index]]),
    );
  }

  /** Returns the races within the trace if it was analysed again. */
  private async merge(work: Work, row: TraceRow, spans: readonly Span[]): Promise<Occurrence[] | undefined> {
    const { sql, rollups, rules } = work;
    const unique = new UniqueSpans(spans);
    if (spanCount(summaryOf(row)) + spans.length > MAX_WHOLE.spans || row.bytes > MAX_WHOLE.bytes) {
      for await (const part of partsOf(sql, row.id)) unique.drop(part);
      const fresh = unique.list();
      if (fresh.length === 0) return undefined;
      await this.update(
        work,
        row,
        combine(summaryOf(row), rollups.add(row.trace_id, fresh, row.stored_at, 1)),
        fresh,
        row.bytes,
      );
      return undefined;
    }

    const earlier = await spansIn(sql, row.id);
    const whole = earlier.concat(unique.drop(earlier).list());
    const races = rules && analyseAgain(row.trace_id, whole, rules);
    if (whole.length > earlier.length) {
      rollups.add(row.trace_id, earlier, row.stored_at, -1);
      await sql.run('DELETE FROM parts WHERE trace = ?', row.id);
      await this.update(work, row, rollups.add(row.trace_id, whole, row.stored_at, 1), whole, 0);
    }
    return races;
  }

  private async update(
    { sql, services }: Work,
    row: TraceRow,
    summary: TraceSummary,
    spans: readonly Span[],
    keptBytes: number,
  ) {
    services.add(summaryOf(row), -1);
    services.add(summary, 1);
    const part = encodeRequest(spans);
    const columns = columnsOf(
      summary,
      keptBytes + part.length,
      keptBytes > 0 ? EVERYTHING : bloomFilterOf(spans, this.cardinality),
    );
    await sql.run(
      `UPDATE traces SET ${SUMMARY_COLUMNS.map((column) => `${column} = ?`).join()} WHERE id = ?`,
      ...columns,
      row.id,
    );
    await sql.insert('parts (trace, spans)', [[row.id, part]]);
  }
}
