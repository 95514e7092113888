import { append } from '../../core/multimap.js';
import { encodeRequest } from '../../core/otlp/encode.js';
import { scanRequest } from '../../core/otlp/scan.js';
import { groupByTrace, type Span } from '../../core/otlp/span.js';
import { millisAt } from '../../core/otlp/time.js';
import { Sqlite } from '../../util/sqlite.js';

const SPAN_OVERHEAD = 280;

/** Gathers whole traces from input in any order and of any size. What does not fit in memory waits in a temporary file. */
export class Spool {
  private traces = new Map<string, Span[]>();
  private bytes = 0;
  private disk: Sqlite | undefined;

  constructor(private readonly maxBytes = 48 * 2 ** 20) {}

  add(spans: readonly Span[]): void {
    for (const [traceId, members] of groupByTrace(spans))
      for (const span of members) append(this.traces, traceId, span);
    for (const span of spans) this.bytes += span.to - span.from + SPAN_OVERHEAD;
    if (this.bytes > this.maxBytes) this.spill();
  }

  /** Every trace, in the order of their starts. One of more than `maxSpans` comes in several parts. */
  *inTimeOrder(maxSpans: number): Generator<[traceId: string, spans: Span[]]> {
    if (!this.disk) {
      const timed = [...this.traces].map(([id, spans]) => ({ id, spans, start: startOf(spans) }));
      for (const { id, spans } of timed.sort((a, b) => a.start - b.start || (a.id < b.id ? -1 : 1))) yield [id, spans];
      return;
    }
    this.spill();
    const database = this.disk;
    database.exec('CREATE INDEX by_trace ON parts (trace, start)');
    const partsOf = database.prepare<{ spans: Buffer }>('SELECT spans FROM parts WHERE trace = ? ORDER BY start');
    const ids = database.prepare<{ trace: string }>(
      'SELECT trace FROM parts GROUP BY trace ORDER BY min(start), trace',
    );
    for (const { trace: id } of ids.iterate()) {
      let spans: Span[] = [];
      for (const part of partsOf.iterate([id])) {
        spans = spans.concat(scanRequest(part.spans).spans);
        if (spans.length >= maxSpans) yield [id, spans.splice(0)];
      }
      if (spans.length > 0) yield [id, spans];
    }
  }

  close(): void {
    this.disk?.close();
  }

  private spill(): void {
    const database = (this.disk ??= openTemporary());
    const insert = database.prepare('INSERT INTO parts VALUES (?, ?, ?)');
    database.transaction(() => {
      for (const [id, spans] of this.traces) {
        for (let from = 0; from < spans.length; from += 100_000) {
          const part = spans.slice(from, from + 100_000);
          insert.run([id, startOf(part), encodeRequest(part)]);
        }
      }
    });
    this.traces = new Map();
    this.bytes = 0;
  }
}

function startOf(spans: readonly Span[]): number {
  return spans.reduce(
    (earliest, span) => Math.min(earliest, millisAt(span, span.startAt) || Infinity),
    Number.MAX_SAFE_INTEGER,
  );
}

/** A database without a name lives in a file that the system deletes however the process ends. */
function openTemporary(): Sqlite {
  const database = new Sqlite('');
  database.exec(
    'PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; CREATE TABLE parts (trace TEXT, start REAL, spans BLOB)',
  );
  return database;
}
