import type { ClockEntries } from '../../../core/causality/header.js';
import { parseLane } from '../../../core/causality/lanes.js';
import { scanRequest } from '../../../core/otlp/scan.js';
import type { Span } from '../../../core/otlp/span.js';
import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import { type EarlierClocks, VECTOR_CLOCK } from '../../../core/races/evidence/trace.js';
import type { Usage } from '../../../store/verdicts.js';

const ID_LENGTH = 16;
const ENTRY_OVERHEAD = 200;
/** No span has this id. Its clock names the last lane of each process, which spares reading every earlier clock. */
const LAST_LANES = '0'.repeat(ID_LENGTH);

/** Longer clocks are unlikely to come again. */
const MAX_SHARED_LENGTH = 4096;
const MAX_SHARED = 512;

/** What has been said of a trace, so that a late part can say what changes. */
export interface Said {
  readonly usage: Usage | undefined;
  readonly within: readonly Pick<Occurrence, 'key' | 'id'>[];
}

/** A trace that touches shared state: all its spans so far, and what was said of them. */
export interface Kept {
  readonly request: Buffer;
  readonly said: Said;
}

interface Entry {
  /** The ids of its spans, end to end, and a line with the clock of each. Two strings cost far less than a map. */
  readonly ids: string;
  readonly clocks: string;
  readonly request: Buffer | undefined;
  /** As JSON, which has a known size and keeps no larger string alive. */
  readonly said: string | undefined;
  readonly releasedAt: number;
  readonly bytes: number;
}

export interface Earlier {
  /** Only those that the late spans need. */
  readonly clocks: EarlierClocks;
  readonly spans: Span[] | undefined;
  readonly said: Said | undefined;
}

/** What is remembered of released traces, for the sake of spans that come late. */
export class RecentTraces {
  private readonly entries = new Map<string, Entry>();
  /** Traces of one shape through the same processes have the same clocks, and share one copy. */
  private readonly shared = new Map<string, string>();
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  /** Whether a trace of this size may be kept whole. One trace must not push out all the others. */
  hasRoomFor(bytes: number): boolean {
    return bytes <= this.maxBytes / 2;
  }

  recall(traceId: string, late: readonly Span[]): Earlier | undefined {
    const entry = this.entries.get(traceId);
    if (!entry) return undefined;
    const wanted = new Set(late.flatMap((span) => [span.spanId, span.parentId]));
    const clocks = new Map<string, string>();
    const lanes = new Set<string>();
    for (const [at, clock] of entry.clocks.split('\n').entries()) {
      const id = entry.ids.slice(at * ID_LENGTH, (at + 1) * ID_LENGTH);
      if (wanted.has(id)) clocks.set(id, clock);
      if (id === LAST_LANES) for (const [lane] of JSON.parse(clock) as ClockEntries) lanes.add(lane);
    }
    clocks.set(LAST_LANES, lastLanes(lanes));
    const said = entry.said === undefined ? undefined : (JSON.parse(entry.said) as Said);
    return { clocks, spans: entry.request && scanRequest(entry.request).spans, said };
  }

  /** Adds the clocks of `spans`, and the `lanes` that these use, to those already known of their trace. */
  remember(
    traceId: string,
    spans: readonly Span[],
    lanes: readonly string[],
    kept: Kept | undefined,
    now: number,
  ): void {
    const ids = [LAST_LANES];
    const lines = [lastLanes(lanes)];
    let room = this.maxBytes / 8;
    for (const span of spans) {
      const clock = clockOf(span);
      if ((room -= clock.length + ID_LENGTH) < 0) break;
      ids.push(span.spanId);
      lines.push(clock);
    }
    const earlier = this.entries.get(traceId);
    // A trace that never ends must not cost more with every part.
    if (earlier && earlier.clocks.length < this.maxBytes / 7) {
      ids.push(earlier.ids);
      lines.push(earlier.clocks);
    }
    if (earlier) this.forget(traceId, earlier);

    const text = lines.join('\n');
    const copy = this.shared.get(text);
    if (this.shared.size >= MAX_SHARED) this.shared.clear();
    if (!copy && text.length <= MAX_SHARED_LENGTH) this.shared.set(text, text);
    const joined = ids.join('');
    const request = kept?.request;
    const said = kept && JSON.stringify(kept.said);
    const bytes =
      ENTRY_OVERHEAD + joined.length + (copy ? 0 : text.length) + (request?.length ?? 0) + (said?.length ?? 0);
    this.entries.set(traceId, { ids: joined, clocks: copy ?? text, request, said, releasedAt: now, bytes });
    this.bytes += bytes;
  }

  /** For spans that were released with their clocks by an earlier process. */
  restore(traceId: string, spans: readonly Span[], kept: Kept | undefined, now: number): void {
    const lanes = new Set<string>();
    for (const span of spans) for (const [lane] of JSON.parse(clockOf(span)) as ClockEntries) lanes.add(lane);
    this.remember(traceId, spans, [...lanes], kept, now);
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

const clockOf = (span: Span) => span.addedValue(VECTOR_CLOCK) ?? (span.attribute(VECTOR_CLOCK) as string);

function lastLanes(names: Iterable<string>): string {
  const last = new Map<string, number>();
  for (const name of names) {
    const lane = parseLane(name);
    if (lane && lane.number > (last.get(lane.process) ?? 0)) last.set(lane.process, lane.number);
  }
  return JSON.stringify(Array.from(last, ([process, number]) => [`${process}/${number}`, 1]));
}
