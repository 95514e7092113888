import { groupByTrace, type Span } from '../otlp/span.js';
import type { AssemblySettings, ReleasedTrace } from './contracts.js';

export const RELEASE_REASONS = ['quiet', 'max_wait', 'max_spans', 'memory', 'shutdown'] as const;
export type ReleaseReason = (typeof RELEASE_REASONS)[number];

/** What a span's view and its place in the buffer cost beside its bytes. An estimate. */
const SPAN_OVERHEAD = 280;

/** A request in the journal. Its bytes stay in memory, and on disk, until the last of its traces has left. */
export interface Receipt {
  readonly position: number;
  readonly bytes: number;
  traces: number;
}

export interface WaitingTrace extends ReleasedTrace {
  readonly receipts: Receipt[];
  readonly firstAt: number;
  lastAt: number;
  /** Its spans and their events. */
  size: number;
}

export interface Release {
  readonly trace: WaitingTrace;
  readonly reason: ReleaseReason;
}

/** Gathers spans by trace until each trace is due. It has no clock and no timer of its own. */
export class Assembler {
  bytes = 0;
  /** In the order of their first spans. */
  private readonly waiting = new Map<string, WaitingTrace>();
  private readonly receipts = new Set<Receipt>();
  private full: Release[] = [];

  constructor(private readonly settings: AssemblySettings) {}

  /** The journal is needed from here on. Nothing if it is not needed at all. */
  get oldestPosition(): number | undefined {
    return this.receipts.values().next().value?.position;
  }

  add(spans: readonly Span[], position: number, bytes: number, now: number): void {
    if (spans.length === 0) return;
    const receipt = { position, bytes, traces: 0 };
    this.receipts.add(receipt);
    this.bytes += bytes + spans.length * SPAN_OVERHEAD;
    for (const [id, members] of groupByTrace(spans)) {
      let trace = this.waiting.get(id);
      if (trace) for (const span of members) trace.spans.push(span);
      else this.waiting.set(id, (trace = { id, spans: members, receipts: [], firstAt: now, lastAt: now, size: 0 }));
      for (const span of members) trace.size += 1 + span.eventCount;
      trace.lastAt = now;
      trace.receipts.push(receipt);
      receipt.traces++;
      if (trace.size < this.settings.maxSpans) continue;
      this.waiting.delete(id);
      this.full.push({ trace, reason: 'max_spans' });
    }
  }

  /** Takes out traces that are due, oldest first, until they amount to `limit` spans. With `force`, all are due. */
  take(now: number, limit: number, force?: ReleaseReason): Release[] {
    const { waitMs, maxWaitMs, minWaitMs = 0 } = this.settings;
    const due = this.full;
    this.full = [];
    let taken = 0;
    for (const trace of this.waiting.values()) {
      const age = now - trace.firstAt;
      if (taken >= limit || (!force && (age < minWaitMs || (age < waitMs && age < maxWaitMs)))) break;
      const isQuiet = now - trace.lastAt >= waitMs;
      const reason = age < minWaitMs ? force : isQuiet ? 'quiet' : age >= maxWaitMs ? 'max_wait' : force;
      if (!reason) continue;
      this.waiting.delete(trace.id);
      due.push({ trace, reason });
      taken += trace.spans.length;
    }
    return due;
  }

  /** Says that a trace that was taken out is now safe elsewhere. */
  settle(trace: WaitingTrace): void {
    this.bytes -= trace.spans.length * SPAN_OVERHEAD;
    for (const receipt of trace.receipts) {
      if (--receipt.traces > 0) continue;
      this.receipts.delete(receipt);
      this.bytes -= receipt.bytes;
    }
  }
}
