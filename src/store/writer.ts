import { encodeRequest } from '../core/otlp/encode.js';
import { groupByTrace, type Span } from '../core/otlp/span.js';
import { append } from '../core/multimap.js';
import { saveFindings } from './findings.js';
import { savePredictions } from './predictions.js';
import { Cardinality } from './cardinality.js';
import { RollupBuilder, OperationNames } from './rollup-builder.js';
import type { Sql } from './engine.js';
import { isSurelyNew, MAX_WHOLE, UniqueSpans } from './merge.js';
import { storedPart } from './parts.js';
import { savePeriods } from './periods.js';
import { saveRollups } from './rollups.js';
import { partsOf, ServiceChanges, summaryOf, TRACE_COLUMNS, type TraceRow } from './rows.js';
import { EVERYTHING, bloomFilterOf } from './bloom-filter.js';
import { combine, spanCount, type TraceSummary, withEvents } from './summary.js';
import { saveReleases, versionsIn } from './triage/releases.js';
import type { BatchVerdicts, TraceUsage, Usage } from './verdicts.js';

/** Each trace gets its own copy of a shared resource, so a small batch can come to much more than this. */
const INSERT_BYTES = 8 * 2 ** 20;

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
  /** By trace. Empty where no raceway processor stands before the store. */
  readonly usage: Map<string, TraceUsage[]>;
}

/** Writes batches of traces, each in a few statements however many traces it has. */
export class Writer {
  private readonly names = new OperationNames();
  private readonly cardinality = new Cardinality();

  /** Resolves with the names of the damaged records that it replaced. */
  async write(sql: Sql, spans: readonly Span[], verdicts: BatchVerdicts | undefined, now: number): Promise<string[]> {
    const rollups = new RollupBuilder(this.names.at(now));
    const work: Work = { sql, rollups, services: new ServiceChanges(), usage: new Map() };
    for (const usage of verdicts?.usage ?? []) append(work.usage, usage.traceId, usage);
    const traces = groupByTrace(spans);
    const { inList, forUpdate } = sql.dialect;
    const stored = await sql.all<TraceRow>(
      `SELECT ${TRACE_COLUMNS} FROM traces WHERE trace_id ${inList} ${forUpdate}`,
      JSON.stringify([...traces.keys()]),
    );

    this.cardinality.turnTo(now);
    for (const row of stored) {
      await this.merge(work, row, traces.get(row.trace_id)!);
      traces.delete(row.trace_id);
    }
    await this.add(work, traces, now);

    const versions = versionsIn(spans);
    await sql.lockShared();
    await saveReleases(sql, versions, now);
    const damaged = verdicts ? await saveFindings(sql, verdicts, now) : [];
    if (verdicts) await savePredictions(sql, verdicts, now);
    await work.services.save(sql, Math.max(now, 1));
    const extents = rollups.extents();
    await savePeriods(sql, extents, now);
    const manyValues = extents[0] ? this.cardinality.rollups(now, extents[0].period) : [];
    return damaged.concat(await saveRollups(sql, [...rollups.rollups(), ...manyValues]));
  }

  private async add(work: Work, traces: Map<string, Span[]>, now: number): Promise<void> {
    const { sql, rollups, services } = work;
    const [rows, parts]: [unknown[][], Buffer[]] = [[], []];
    const insert = async () => {
      const into = `traces (trace_id, stored_at, ${SUMMARY_COLUMNS.join()})`;
      const ids = await sql.insert(into, rows.splice(0), { returning: true });
      await sql.insert(
        'parts (trace, spans)',
        parts.splice(0).map((part, index) => [ids[index], part]),
      );
    };
    let bytes = 0;
    for (const [traceId, members] of traces) {
      const spans = UniqueSpans.among(members);
      const summary = withUsage(work, rollups.add(traceId, spans, now, 1), spans, now);
      services.add(summary, 1);
      const part = encodeRequest(spans);
      parts.push(storedPart(part, sql.dialect));
      rows.push([traceId, now, ...columnsOf(summary, part.length, bloomFilterOf(spans, this.cardinality))]);
      if ((bytes += part.length) < INSERT_BYTES) continue;
      await insert();
      bytes = 0;
    }
    await insert();
  }

  /** Adds the spans that are new as a further part. Those that are stored stay as they are. */
  private async merge(work: Work, row: TraceRow, spans: readonly Span[]): Promise<void> {
    const { sql, rollups, services } = work;
    const { trace_id: traceId, stored_at: storedAt } = row;
    const before = summaryOf(row);
    const size = spanCount(before) + spans.length;
    const [stored] = await sql.all<{ parts: number }>('SELECT count(*) AS parts FROM parts WHERE trace = ?', row.id);
    const isSmall =
      size <= MAX_WHOLE.spans && row.bytes <= MAX_WHOLE.bytes && size * stored!.parts <= MAX_WHOLE.spansTimesParts;
    const areNew = spans.every((span) => isSurelyNew(span, before.endMs));
    const [unique, parts] = [new UniqueSpans(spans), [] as Span[][]];
    for await (const part of isSmall || !areNew ? partsOf(sql, row.id) : []) {
      unique.drop(part);
      if (isSmall) parts.push(part);
    }
    const [earlier, fresh] = [parts.flat(), unique.list()];
    if (fresh.length === 0) return;

    const whole = earlier.concat(fresh);
    const counted = rollups.add(traceId, whole, storedAt, 1);
    const merged =
      earlier.length > 0
        ? withEvents(counted, eventsBeyond(before, rollups.add(traceId, earlier, storedAt, -1)))
        : combine(before, counted);
    const summary = withUsage(work, merged, fresh, storedAt);
    services.add(before, -1);
    services.add(summary, 1);
    const part = encodeRequest(fresh);
    await sql.run(
      `UPDATE traces SET ${SUMMARY_COLUMNS.map((column) => `${column} = ?`).join()} WHERE id = ?`,
      ...columnsOf(summary, row.bytes + part.length, isSmall ? bloomFilterOf(whole, this.cardinality) : EVERYTHING),
      row.id,
    );
    await sql.insert('parts (trace, spans)', [[row.id, storedPart(part, sql.dialect)]]);
  }
}

/** Counts what analysis found in the `fresh` spans of a trace, once however often they were sent. */
function withUsage(
  { usage, rollups }: Work,
  summary: TraceSummary,
  fresh: readonly Span[],
  storedAt: number,
): TraceSummary {
  const parts = usage.get(summary.traceId);
  if (!parts) return summary;
  const isFirstOf = (part: TraceUsage) => parts.find(({ spanId }) => spanId === part.spanId) === part;
  const uncounted = parts.filter((part) => isFirstOf(part) && fresh.some(({ spanId }) => spanId === part.spanId));
  const events: [string, number][] = [];
  const count = (counted: Usage | undefined, sign: 1 | -1) => {
    if (counted) rollups.addAccesses(counted.accesses, sign, summary, storedAt);
    for (const share of counted?.events ?? []) events.push([share[0], sign * share[1]]);
  };
  for (const { whole, earlier } of uncounted) {
    count(whole, 1);
    count(earlier, -1);
  }
  return withEvents(summary, events);
}

/** The events that analysis has added to a stored trace, by service. */
function eventsBeyond(stored: TraceSummary, plain: TraceSummary): (readonly [string, number])[] {
  return [
    ...stored.shares.map(([service, , events]) => [service, events] as const),
    ...plain.shares.map(([service, , events]) => [service, -events] as const),
  ];
}
