import { type Books, retract, type Tally } from '../../races/finding.js';
import type { Occurrence } from '../../races/occurrence.js';
import type { Connection } from './connection.js';

/** The findings within one transaction. Each is read once, and written once by `flush`. */
export class SqliteBooks implements Books {
  private readonly changed = new Map<string, Tally | undefined>();

  constructor(private readonly db: Connection) {}

  tally(id: string): Tally | undefined {
    if (this.changed.has(id)) return this.changed.get(id);
    const row = this.db.get<{ tally: string }>('SELECT tally FROM findings WHERE id = ?', id);
    return row && (JSON.parse(row.tally) as Tally);
  }

  save(tally: Tally): void {
    this.changed.set(tally.id, tally);
  }

  drop(id: string): void {
    this.changed.set(id, undefined);
  }

  counted(key: string) {
    const sql = 'SELECT finding AS id, type, confidence FROM occurrences WHERE key = ?';
    return this.db.get<Pick<Occurrence, 'id' | 'type' | 'confidence'>>(sql, key);
  }

  markCounted({ key, id, type, confidence, traceIds }: Occurrence): void {
    this.db.run('INSERT OR REPLACE INTO occurrences VALUES (?, ?, ?, ?, ?, ?)', key, id, type, confidence, ...traceIds);
    this.db.run('UPDATE traces SET has_race = 1 WHERE trace_id IN (?, ?) AND has_race = 0', ...traceIds);
  }

  /** Takes back the races within a trace that are not among `current`. */
  keepOnly(traceId: string, current: readonly Occurrence[]): void {
    const kept = new Set(current.map(({ key, id }) => key + id));
    const sql = 'SELECT key, finding FROM occurrences WHERE trace_a = @id AND trace_b = @id';
    for (const { key, finding } of this.db.all<{ key: string; finding: string }>(sql, { id: traceId })) {
      if (kept.has(key + finding)) continue;
      retract(this, finding, key);
      this.db.run('DELETE FROM occurrences WHERE key = ?', key);
    }
    this.db.run(
      'UPDATE traces SET has_race = EXISTS (SELECT 1 FROM occurrences WHERE trace_a = @id OR trace_b = @id) WHERE trace_id = @id',
      { id: traceId },
    );
  }

  flush(now: number): void {
    for (const [id, tally] of this.changed) {
      if (tally) this.db.run('INSERT OR REPLACE INTO findings VALUES (?, ?, ?)', id, now, JSON.stringify(tally));
      else this.db.run('DELETE FROM findings WHERE id = ?', id);
    }
  }
}
