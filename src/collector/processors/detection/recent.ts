import { scanRequest } from '../../../core/otlp/scan.js';
import type { Span } from '../../../core/otlp/span.js';
import { type EarlierClocks, VECTOR_CLOCK } from '../../../core/races/evidence/trace.js';

const ID_LENGTH = 16;
const ENTRY_OVERHEAD = 200;

/** Longer clocks are unlikely to come again. */
const MAX_SHARED_LENGTH = 4096;
const MAX_SHARED = 512;

interface Entry {
  /** The ids of its spans, end to end, and a line with the clock of each. Two strings cost far less than a map. */
  readonly ids: string;
  readonly clocks: string;
  /** All its spans so far, if it touches shared state. */
  readonly request: Buffer | undefined;
  readonly releasedAt: number;
  readonly bytes: number;
}

/** What is remembered of released traces, for the sake of spans that come late. */
export class RecentTraces {
  private readonly entries = new Map<string, Entry>();
  /** Traces of one shape through the same processes have the same clocks, and share one copy. */
  private readonly shared = new Map<string, string>();
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  recall(traceId: string): { clocks: EarlierClocks; spans: Span[] | undefined } | undefined {
    const entry = this.entries.get(traceId);
    if (!entry) return undefined;
    const clocks = new Map(
      entry.clocks.split('\n').map((clock, at) => [entry.ids.slice(at * ID_LENGTH, (at + 1) * ID_LENGTH), clock]),
    );
    return { clocks, spans: entry.request && scanRequest(entry.request).spans };
  }

  /** Adds the clocks of `spans` to those already known of their trace. */
  remember(traceId: string, spans: readonly Span[], request: Buffer | undefined, now: number): void {
    const ids = spans.map((span) => span.spanId);
    const lines = spans.map((span) => span.addedValue(VECTOR_CLOCK) ?? (span.attribute(VECTOR_CLOCK) as string));
    const earlier = this.entries.get(traceId);
    // A trace that never ends must not cost more with every part.
    if (earlier && earlier.clocks.length < this.maxBytes / 8) {
      ids.push(earlier.ids);
      lines.push(earlier.clocks);
    }
    if (earlier) this.forget(traceId, earlier);

    const text = lines.join('\n');
    const copy = this.shared.get(text);
    if (this.shared.size >= MAX_SHARED) this.shared.clear();
    if (!copy && text.length <= MAX_SHARED_LENGTH) this.shared.set(text, text);
    const joined = ids.join('');
    const bytes = ENTRY_OVERHEAD + joined.length + (copy ? 0 : text.length) + (request?.length ?? 0);
    this.entries.set(traceId, { ids: joined, clocks: copy ?? text, request, releasedAt: now, bytes });
    this.bytes += bytes;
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
    this.bytes -= entry.bytes;
  }
}
