import { groupByTrace, type Span } from '../../core/otlp/span.js';
import type { AssemblySettings } from './contracts.js';

export const RELEASE_REASONS = ['quiet', 'max_wait', 'max_spans', 'memory', 'shutdown'] as const;
export type ReleaseReason = (typeof RELEASE_REASONS)[number];

/** What a span's view and its place in the buffer cost beside its bytes, once it is read back. An estimate. */
const SPAN_OVERHEAD = 280;
/** The same for a trace: its record here, and its list of spans. It is most of the cost where traces have one span. */
const TRACE_OVERHEAD = 600;

/** A request in the journal, where it stays until the last of its traces has left. */
export interface JournalEntry {
  readonly position: number;
  readonly bytes: number;
  traces: number;
  /** Its spans by trace, from when the first of its traces leaves. */
  spans: Map<string, Span[]> | undefined;
}

export interface WaitingTrace {
  readonly id: string;
  readonly entries: JournalEntry[];
  readonly firstAt: number;
  lastAt: number;
  spanCount: number;
  /** Its spans and their events. */
  size: number;
  /** Of its spans as they came. */
  bytes: number;
}

const overheadOf = ({ spanCount }: WaitingTrace) => TRACE_OVERHEAD + spanCount * SPAN_OVERHEAD;

export interface Release {
  readonly trace: WaitingTrace;
  readonly reason: ReleaseReason;
}

/**
 * Knows which requests hold each trace, until the trace is due. It has no clock and no timer of its own. The spans wait
 * in the journal alone: reading them back costs less than what the garbage collector would spend on them meanwhile.
 */
export class Assembler {
  /** What the waiting traces would take in memory if all were read back. */
  bytes = 0;
  /** In the order of their first spans. */
  private readonly waiting = new Map<string, WaitingTrace>();
  /** The positions of the requests that are still needed, in order. */
  readonly needed = new Set<number>();
  private readonly full: Release[] = [];

  constructor(private readonly settings: AssemblySettings) {}

  get traces(): number {
    return this.waiting.size;
  }

  add(spans: readonly Span[], position: number, bytes: number, now: number): void {
    if (spans.length === 0) return;
    const entry = { position, bytes, traces: 0, spans: undefined };
    this.needed.add(position);
    this.bytes += bytes + spans.length * SPAN_OVERHEAD;
    for (const [id, members] of groupByTrace(spans)) {
      let trace = this.waiting.get(id);
      if (trace) trace.entries.push(entry);
      else {
        trace = { id, entries: [entry], firstAt: now, lastAt: now, spanCount: 0, size: 0, bytes: 0 };
        this.waiting.set(id, trace);
        this.bytes += TRACE_OVERHEAD;
      }
      trace.spanCount += members.length;
      for (const span of members) {
        trace.size += 1 + span.eventCount;
        trace.bytes += span.to - span.from;
      }
      trace.lastAt = now;
      entry.traces++;
      if (trace.size < this.settings.maxSpans) continue;
      this.waiting.delete(id);
      this.full.push({ trace, reason: 'max_spans' });
    }
  }

  /** Takes out traces that are due, oldest first, until they would take `limit` bytes. With `force`, all are due. */
  take(now: number, limit: number, force?: ReleaseReason): Release[] {
    const { waitMs, maxWaitMs, minWaitMs = 0 } = this.settings;
    // A part that is full leaves alone, since the next part of its trace may be due as well.
    if (this.full.length > 0) return this.full.splice(0, 1);
    const due: Release[] = [];
    let taken = 0;
    for (const trace of this.waiting.values()) {
      const age = now - trace.firstAt;
      if (taken >= limit || (!force && (age < minWaitMs || (age < waitMs && age < maxWaitMs)))) break;
      const isQuiet = now - trace.lastAt >= waitMs;
      const reason = age < minWaitMs ? force : isQuiet ? 'quiet' : age >= maxWaitMs ? 'max_wait' : force;
      if (!reason) continue;
      // A large trace leaves alone too, so that what it costs falls on no other.
      if (due.length > 0 && trace.bytes >= limit) break;
      this.waiting.delete(trace.id);
      due.push({ trace, reason });
      taken += trace.bytes + overheadOf(trace);
    }
    return due;
  }

  /** Says that a trace that was taken out is now safe elsewhere. */
  settle(trace: WaitingTrace): void {
    this.bytes -= overheadOf(trace);
    for (const entry of trace.entries) {
      if (--entry.traces > 0) continue;
      this.needed.delete(entry.position);
      // The entry is old by now, and a dead old object would keep its young spans alive until a full collection.
      entry.spans = undefined;
      this.bytes -= entry.bytes;
    }
  }
}
