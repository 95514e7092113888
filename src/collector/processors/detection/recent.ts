import type { ClockEntries } from '../../../core/causality/header.js';
import { parseLane } from '../../../core/causality/lanes.js';
import type { Span } from '../../../core/otlp/span.js';
import { type EarlierClocks, VECTOR_CLOCK } from '../../../core/races/evidence/trace.js';
import type { Said } from './judge.js';

const ID_LENGTH = 16;
const ENTRY_OVERHEAD = 200;
const MAP_ENTRY_OVERHEAD = 120;
/** No span has this id. Its clock names the last lane of each process, which spares reading every earlier clock. */
const LAST_LANES = '0'.repeat(ID_LENGTH);

/** Longer clocks are unlikely to come again. */
const MAX_SHARED_LENGTH = 4096;
const MAX_SHARED = 512;

/** What was reported of a trace whose spans are kept, and in how many parts they came. */
export interface Kept {
  readonly said: Said;
  readonly parts: number;
}

/** The ids of spans, end to end, and a line with the clock of each. Two strings cost far less than a map. */
interface Packed {
  readonly ids: string;
  readonly lines: string;
}

interface Entry {
  /** A map from the first late part on, so that each further part costs only its own size. */
  readonly clocks: Packed | Map<string, string>;
  readonly clockBytes: number;
  readonly parts: number;
  /** As JSON, which has a known size and keeps no larger string alive. */
  readonly said: string | undefined;
  readonly releasedAt: number;
  readonly bytes: number;
}

export interface Earlier {
  /** Only those that the late spans need. */
  readonly clocks: EarlierClocks;
  readonly kept: Kept | undefined;
}

/** What is remembered of released traces, for the sake of spans that come late. */
export class RecentTraces {
  private readonly entries = new Map<string, Entry>();
  /** Traces of one shape through the same processes have the same clocks, and share one copy. */
  private readonly shared = new Map<string, string>();
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  recall(traceId: string, late: readonly Span[]): Earlier | undefined {
    const entry = this.entries.get(traceId);
    if (!entry) return undefined;
    const known = asMap(entry.clocks);
    const clocks = new Map<string, string>();
    for (const id of [...late.flatMap(({ parentId, spanId }) => [parentId ?? spanId, spanId]), LAST_LANES])
      if (known.has(id)) clocks.set(id, known.get(id)!);
    const kept = entry.said === undefined ? undefined : { said: JSON.parse(entry.said) as Said, parts: entry.parts };
    return { clocks, kept };
  }

  /** Adds the clocks of `spans`, and the `lanes` that these use, to those already known of their trace. */
  remember(
    traceId: string,
    spans: readonly Span[],
    lanes: readonly string[],
    kept: Kept | undefined,
    now: number,
  ): void {
    const earlier = this.entries.get(traceId);
    if (earlier) this.forget(traceId, earlier);
    const { clocks, clockBytes } = earlier ? this.extended(earlier, spans, lanes) : this.packed(spans, lanes);
    const said = kept && JSON.stringify(kept.said);
    const bytes = ENTRY_OVERHEAD + clockBytes + (said?.length ?? 0);
    this.entries.set(traceId, { clocks, clockBytes, parts: kept?.parts ?? 0, said, releasedAt: now, bytes });
    this.bytes += bytes;
  }

  private packed(spans: readonly Span[], lanes: readonly string[]): Pick<Entry, 'clocks' | 'clockBytes'> {
    const ids = [LAST_LANES];
    const lines = [lastLanes(lanes)];
    let room = this.maxBytes / 8;
    for (const span of spans) {
      const clock = clockOf(span);
      if ((room -= clock.length + ID_LENGTH) < 0) break;
      ids.push(span.spanId);
      lines.push(clock);
    }
    const text = lines.join('\n');
    const copy = this.shared.get(text);
    if (this.shared.size >= MAX_SHARED) this.shared.clear();
    if (!copy && text.length <= MAX_SHARED_LENGTH) this.shared.set(text, text);
    const clocks = { ids: ids.join(''), lines: copy ?? text };
    return { clocks, clockBytes: ids.length * ID_LENGTH + (copy ? 0 : text.length) };
  }

  /** When the clocks pass their share of memory, the oldest go. */
  private extended(
    earlier: Entry,
    spans: readonly Span[],
    lanes: readonly string[],
  ): Pick<Entry, 'clocks' | 'clockBytes'> {
    const clocks = asMap(earlier.clocks);
    let clockBytes = clocks === earlier.clocks ? earlier.clockBytes : 0;
    if (clocks !== earlier.clocks) for (const clock of clocks.values()) clockBytes += sizeInMap(clock);
    const put = (id: string, clock: string | undefined) => {
      clockBytes += sizeInMap(clock) - sizeInMap(clocks.get(id));
      clocks.delete(id);
      if (clock !== undefined) clocks.set(id, clock);
    };
    const used = (JSON.parse(clocks.get(LAST_LANES)!) as ClockEntries).map(([lane]) => lane);
    for (const span of spans) put(span.spanId, clockOf(span));
    for (const id of clocks.keys()) {
      if (clockBytes <= this.maxBytes / 4) break;
      put(id, undefined);
    }
    put(LAST_LANES, lastLanes([...used, ...lanes]));
    return { clocks, clockBytes };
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

function asMap(clocks: Entry['clocks']): Map<string, string> {
  if (clocks instanceof Map) return clocks;
  const idAt = (at: number) => clocks.ids.slice(at * ID_LENGTH, (at + 1) * ID_LENGTH);
  return new Map(clocks.lines.split('\n').map((clock, at) => [idAt(at), clock]));
}

const sizeInMap = (clock: string | undefined) => (clock === undefined ? 0 : MAP_ENTRY_OVERHEAD + clock.length);

const clockOf = (span: Span) => span.addedValue(VECTOR_CLOCK) ?? (span.attribute(VECTOR_CLOCK) as string);

function lastLanes(names: Iterable<string>): string {
  const last = new Map<string, number>();
  for (const name of names) {
    const lane = parseLane(name);
    if (lane && lane.number > (last.get(lane.process) ?? 0)) last.set(lane.process, lane.number);
  }
  return JSON.stringify(Array.from(last, ([process, number]) => [`${process}/${number}`, 1]));
}
