import type { Span } from '../core/otlp/span.js';
import type { FindingRecord } from '../core/races/findings/finding.js';
import type { Facts } from '../core/races/findings/facts.js';
import type { PredictionRecord } from '../core/races/findings/prediction.js';
import { type Displaced, loadDisplaced } from './bounds.js';
import type { Engine, Page, Sql } from './engine.js';
import { loadFindings } from './findings.js';
import { lookUpFindings, lookUpPredictions, type RelatedPredictions } from './lookup.js';
import { type KnownOperation, loadOperations } from './operations.js';
import { type Extent, extentOf } from './periods.js';
import { loadPredictions } from './predictions.js';
import { ProofStore } from './proofs.js';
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
import { type Kind, StatusStore } from './triage/statuses.js';

export class SqlReader implements StoreReader {
  readonly statuses: StatusStore;
  readonly proofs: ProofStore;

  constructor(protected readonly engine: Engine) {
    this.statuses = new StatusStore(engine);
    this.proofs = new ProofStore(engine);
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

  async traces(page: Page, filter: TraceFilter = {}): Promise<TraceList> {
    const { rows, ...counts } = await search(this.engine, page, filter);
    return { traces: await this.engine.read((sql) => described(sql, rows)), ...counts };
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

  operations(): Promise<KnownOperation[]> {
    return this.engine.read(loadOperations);
  }

  findingRecords(traceId?: string): Promise<FindingRecord[]> {
    return this.engine.read(async (sql) => {
      if (!traceId) return loadFindings(sql);
      const select = 'SELECT finding FROM occurrences WHERE trace_a = ? OR trace_b = ?';
      const rows = await sql.all<{ finding: string }>(select, traceId, traceId);
      return loadFindings(
        sql,
        rows.map(({ finding }) => finding),
      );
    });
  }

  lookUpFindings(ids: readonly string[]): Promise<FindingRecord[]> {
    return this.engine.read((sql) => lookUpFindings(sql, ids));
  }

  lookUpPredictions(ids: readonly string[]): Promise<RelatedPredictions> {
    return this.engine.read((sql) => lookUpPredictions(sql, ids));
  }

  displaced(kind: Kind): Promise<Displaced[]> {
    return this.engine.read((sql) => loadDisplaced(sql, kind));
  }

  predictionRecords(): Promise<PredictionRecord[]> {
    return this.engine.read((sql) => loadPredictions(sql));
  }

  facts(among: readonly string[]): Promise<Facts> {
    return this.engine.read(async (sql) => {
      const select = `SELECT id FROM facts WHERE id ${sql.dialect.inList}`;
      return new Set((await sql.all<{ id: string }>(select, JSON.stringify(among))).map(({ id }) => id));
    });
  }

  rollups(kind: RollupKind, fromMs = 0, toMs = Number.MAX_SAFE_INTEGER): Promise<Rollup[]> {
    return this.engine.read((sql) => loadRollups(sql, kind, fromMs, toMs));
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
