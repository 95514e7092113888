import type { Span } from '../core/otlp/span.js';
import type { FindingRecord } from '../core/races/findings/finding.js';
import type { Facts } from '../core/races/findings/facts.js';
import type { PredictionRecord } from '../core/races/findings/prediction.js';
import type { Engine, Page, Sql } from './engine.js';
import { parseFinding } from './findings.js';
import { type Extent, extentOf } from './periods.js';
import { loadPredictions } from './predictions.js';
import { loadRollups, type Rollup, type RollupKind } from './rollups.js';
import { racing, spansIn, summaryOf, TRACE_COLUMNS, type TraceRow } from './rows.js';
import { sample } from './sample.js';
import { search } from './search.js';
import type {
  Sample,
  SampleSize,
  ServiceTotals,
  StoredTrace,
  StoreReader,
  TraceFilter,
  TraceList,
  TraceVisitor,
} from './store.js';
import { StatusStore } from './triage/statuses.js';

export class SqlReader implements StoreReader {
  readonly statuses: StatusStore;

  constructor(protected readonly engine: Engine) {
    this.statuses = new StatusStore(engine);
  }

  trace(traceId: string): Promise<StoredTrace | undefined> {
    return this.engine.read(async (sql) => (await described(sql, await rowOf(sql, traceId)))[0]);
  }

  spansOf(traceId: string): Promise<Span[]> {
    return this.engine.read(async (sql) => {
      const [row] = await rowOf(sql, traceId);
      return row ? spansIn(sql, row.id) : [];
    });
  }

  traces(page: Page, filter: TraceFilter = {}): Promise<TraceList> {
    return this.engine.read(async (sql) => {
      const { rows, ...count } = await search(sql, page, filter);
      return { traces: await described(sql, rows), ...count };
    });
  }

  sample(filter: TraceFilter, size: SampleSize, visit: TraceVisitor): Promise<Sample> {
    return sample(this.engine, filter, size, visit);
  }

  async traceCount(): Promise<number> {
    return (await this.all<{ count: number }>('SELECT count(*) AS count FROM traces'))[0]!.count;
  }

  extent(fromMs: number, toMs: number): Promise<Extent | undefined> {
    return this.engine.read((sql) => extentOf(sql, fromMs, toMs));
  }

  async services(): Promise<ServiceTotals[]> {
    return (await this.all<ServiceTotals>('SELECT * FROM services')).sort((a, b) => a.name.localeCompare(b.name));
  }

  findingRecords(traceId?: string): Promise<FindingRecord[]> {
    const ofTrace = 'WHERE id IN (SELECT finding FROM occurrences WHERE trace_a = ? OR trace_b = ?)';
    return traceId ? this.findings(ofTrace, traceId, traceId) : this.findings('');
  }

  predictionRecords(): Promise<PredictionRecord[]> {
    return this.engine.read((sql) => loadPredictions(sql));
  }

  async facts(): Promise<Facts> {
    return new Set((await this.all<{ id: string }>('SELECT id FROM facts')).map(({ id }) => id));
  }

  rollups(kind: RollupKind, fromMs = 0, toMs = Number.MAX_SAFE_INTEGER): Promise<Rollup[]> {
    return this.engine.read((sql) => loadRollups(sql, kind, fromMs, toMs));
  }

  private async findings(where: string, ...values: string[]): Promise<FindingRecord[]> {
    const rows = await this.all<{ id: string; record: string }>(
      `SELECT id, tally AS record FROM findings ${where}`,
      ...values,
    );
    return rows.flatMap(({ id, record }) => parseFinding(id, record) ?? []);
  }

  private all<Row>(statement: string, ...values: unknown[]): Promise<Row[]> {
    return this.engine.read((sql) => sql.all<Row>(statement, ...values));
  }
}

function rowOf(sql: Sql, traceId: string): Promise<TraceRow[]> {
  return sql.all<TraceRow>(`SELECT ${TRACE_COLUMNS} FROM traces WHERE trace_id = ?`, traceId);
}

async function described(sql: Sql, rows: readonly TraceRow[]): Promise<StoredTrace[]> {
  const withRace = await racing(
    sql,
    rows.map((row) => row.trace_id),
  );
  return rows.map((row) => ({ ...summaryOf(row), storedAt: row.stored_at, hasRace: withRace.has(row.trace_id) }));
}
