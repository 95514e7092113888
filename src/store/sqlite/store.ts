import { groupByTrace, type Span } from '../../otlp/span.js';
import { enter, type Tally } from '../../races/finding.js';
import type { Verdicts } from '../../races/occurrence.js';
import { isWithinTrace } from '../merge.js';
import type { Page, Retention, ServiceTotals, Store } from '../store.js';
import { SqliteBooks } from './books.js';
import { Connection } from './connection.js';
import { partsOf, summaryOf, type TraceRow, TraceTable } from './traces.js';

/** Traces evicted in one transaction, which bounds how long ingestion waits. */
const EVICT_AT_ONCE = 500;

/** The embedded store: one SQLite file, with a row for each trace. */
export class SqliteStore implements Store {
  private readonly db: Connection;

  constructor(
    path: string,
    private readonly settings: Retention & { fsync: boolean },
  ) {
    this.db = new Connection(path, settings.fsync);
  }

  write(spans: readonly Span[], verdicts: Verdicts | undefined, now: number): Promise<void> {
    return this.db.transact(() => {
      const [table, books] = [new TraceTable(this.db), new SqliteBooks(this.db)];
      const analysedAgain = new Set<string>();
      for (const [traceId, members] of groupByTrace(spans)) {
        const races = table.put(traceId, members, verdicts?.rules, now);
        if (!races) continue;
        analysedAgain.add(traceId);
        books.keepOnly(traceId, races);
        for (const race of races) enter(books, race);
      }
      for (const occurrence of verdicts?.occurrences ?? []) {
        if (!isWithinTrace(occurrence) || !analysedAgain.has(occurrence.traceIds[0])) enter(books, occurrence);
      }
      table.flush();
      books.flush(now);
    });
  }

  async prune(now: number): Promise<boolean> {
    const { db, settings } = this;
    const evicted = await db.transact(() => {
      const table = new TraceTable(db);
      const cutoff = now - settings.retentionMs;
      const oldest = (where = '') =>
        db.all<TraceRow>(`SELECT * FROM traces ${where} ORDER BY id LIMIT ${EVICT_AT_ONCE}`);
      const isOver = () =>
        this.pages('page_count') - this.pages('freelist_count') > settings.maxBytes / this.pages('page_size');
      let count = db.run('DELETE FROM findings WHERE stored_at < ?', cutoff).changes;
      const evict = (rows: TraceRow[], isDue: (row: TraceRow) => boolean) => {
        for (const row of rows) {
          if (!isDue(row)) return;
          table.delete(row);
          count++;
        }
      };
      evict(oldest(), (row) => row.stored_at < cutoff);
      if (isOver()) evict(oldest('WHERE has_race = 0'), isOver);
      if (count === 0 && isOver()) evict(oldest(), isOver);
      if (count === 0 && isOver()) {
        count = db.run(
          'DELETE FROM findings WHERE id IN (SELECT id FROM findings ORDER BY stored_at LIMIT 20)',
        ).changes;
      }
      table.flush();
      return count;
    });
    if (evicted > 0) return true;
    // Free pages are reused, so the file is cut back only once they are a real share of it.
    const isSparse = this.pages('freelist_count') > this.pages('page_count') / 8;
    if (isSparse) db.database.exec('PRAGMA incremental_vacuum(1024); PRAGMA wal_checkpoint(TRUNCATE)');
    return isSparse;
  }

  spansOf(traceId: string): Promise<Span[]> {
    return this.db.transact(() => {
      const row = this.db.get<TraceRow>('SELECT id FROM traces WHERE trace_id = ?', traceId);
      return row ? [...partsOf(this.db, row.id)].flat() : [];
    });
  }

  async traces({ offset, limit }: Page) {
    const sql = 'SELECT * FROM traces ORDER BY start_ms DESC, id DESC LIMIT ? OFFSET ?';
    const rows = await this.db.transact(() => this.db.all<TraceRow>(sql, limit, offset));
    return {
      total: await this.traceCount(),
      traces: rows.map((row) => ({ ...summaryOf(row), hasRace: row.has_race === 1 })),
    };
  }

  services(): Promise<ServiceTotals[]> {
    return this.db.transact(() => this.db.all<ServiceTotals>('SELECT * FROM services ORDER BY name'));
  }

  traceCount(): Promise<number> {
    return this.db.transact(() => this.db.get<{ count: number }>('SELECT count(*) AS count FROM traces')!.count);
  }

  tallies(traceId?: string): Promise<Tally[]> {
    const ofTrace = 'WHERE id IN (SELECT finding FROM occurrences WHERE trace_a = @id OR trace_b = @id)';
    return this.db.transact(() => {
      const rows = traceId
        ? this.db.all<{ tally: string }>(`SELECT tally FROM findings ${ofTrace}`, { id: traceId })
        : this.db.all<{ tally: string }>('SELECT tally FROM findings');
      return rows.map((row) => JSON.parse(row.tally) as Tally);
    });
  }

  tally(id: string): Promise<Tally | undefined> {
    return this.db.transact(() => new SqliteBooks(this.db).tally(id));
  }

  close(): Promise<void> {
    this.db.close();
    return Promise.resolve();
  }

  private pages(pragma: 'page_count' | 'freelist_count' | 'page_size'): number {
    return this.db.get<Record<string, number>>(`PRAGMA ${pragma}`)![pragma]!;
  }
}
