import { scanRequest } from '../../otlp/scan.js';
import type { Span } from '../../otlp/span.js';
import { type EarlierClocks, VECTOR_CLOCK } from '../../races/trace.js';

const ID_LENGTH = 16;
const ENTRY_OVERHEAD = 200;

interface Entry {
  /** A line for each span: its id, then its clock. One string costs far less than a map. */
  readonly clocks: string;
  /** All its spans so far, if it touches shared state. */
  readonly request: Buffer | undefined;
  readonly releasedAt: number;
}

const sizeOf = ({ clocks, request }: Entry) => ENTRY_OVERHEAD + clocks.length + (request?.length ?? 0);

/** What is remembered of released traces, for the sake of spans that come late. */
export class RecentTraces {
  private readonly entries = new Map<string, Entry>();
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  recall(traceId: string): { clocks: EarlierClocks; spans: Span[] | undefined } | undefined {
    const entry = this.entries.get(traceId);
    if (!entry) return undefined;
    const clocks = new Map(entry.clocks.split('\n').map((line) => [line.slice(0, ID_LENGTH), line.slice(ID_LENGTH)]));
    return { clocks, spans: entry.request && scanRequest(entry.request).spans };
  }

  /** Adds the clocks of `spans` to those already known of their trace. */
  remember(traceId: string, spans: readonly Span[], request: Buffer | undefined, now: number): void {
    const lines = spans.map(
      (span) => span.spanId + (span.addedValue(VECTOR_CLOCK) ?? (span.attribute(VECTOR_CLOCK) as string)),
    );
    const earlier = this.entries.get(traceId);
    if (earlier) {
      // A trace that never ends must not cost more with every part.
      if (earlier.clocks.length < this.maxBytes / 8) lines.push(earlier.clocks);
      this.forget(traceId, earlier);
    }
    const entry = { clocks: lines.join('\n'), request, releasedAt: now };
    this.entries.set(traceId, entry);
    this.bytes += sizeOf(entry);
  }

  /** Forgets what was released before `time`, and then the oldest until the rest fits. */
  expire(time: number): void {
    for (const [traceId, entry] of this.entries) {
      if (entry.releasedAt >= time && this.bytes <= this.maxBytes) return;
      this.forget(traceId, entry);
    }
  }

  private forget(traceId: string, entry: Entry): void {
    this.entries.delete(traceId);
    this.bytes -= sizeOf(entry);
  }
}
