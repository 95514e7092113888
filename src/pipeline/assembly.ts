import { encodeRequest, sizeOf } from '../otlp/encode.js';
import type { Span } from '../otlp/span.js';
import type { Verdicts } from '../races/occurrence.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Assembler, RELEASE_REASONS, type ReleaseReason, type WaitingTrace } from './assembler.js';
import { Batch } from './batch.js';
import type { TraceProcessor } from './contracts.js';
import type { Journal } from './journal.js';
import { BATCH_BYTES } from './queue.js';

/** Traces are released so many spans at a time, which bounds how long a receiver waits for its turn. */
const SPANS_PER_STEP = 2000;

export interface AssemblyOptions {
  readonly journal: Journal;
  readonly processor: TraceProcessor;
  readonly memoryBytes: number;
  /** Puts a batch in the queue for good, or throws. */
  readonly enqueue: (batch: Batch) => void;
  readonly onDiskError: (error: unknown) => void;
  readonly metrics: Metrics;
}

interface Outgoing {
  readonly traces: readonly WaitingTrace[];
  /** Nothing once it is in the queue. */
  batch: Batch | undefined;
}

/** Carries spans from the journal, through assembly and the trace processor, to the queue. */
export class Assembly {
  private readonly assembler: Assembler;
  /** Processed, but not yet both queued and noted in the journal. More than a moment's worth only on a full disk. */
  private readonly outgoing: Outgoing[] = [];

  constructor(private readonly options: AssemblyOptions) {
    this.assembler = new Assembler(options.processor.assembly);
    for (const reason of RELEASE_REASONS) options.metrics.released.inc({ reason }, 0);
  }

  get bytes(): number {
    return this.assembler.bytes;
  }

  get isStuck(): boolean {
    return this.outgoing.length > 0;
  }

  /** Takes up what an earlier process left in the journal, and returns how many spans that is. */
  recover(now: number): number {
    let count = 0;
    for (const { spans, position, bytes } of this.options.journal.unreleased()) {
      this.hold(spans, position, bytes, now);
      count += spans.length;
    }
    return count;
  }

  /** Once this returns, the spans survive the process. */
  accept(batch: Batch, now: number): void {
    this.hold(batch.spans, this.options.journal.append(batch.bytes), batch.bytes.length, now);
  }

  /** Releases some of the traces that are due, and says whether there may be more. */
  step(now: number, force?: ReleaseReason): boolean {
    if (!this.flush(now)) return false;
    const due = this.assembler.take(now, SPANS_PER_STEP, force);
    if (due.length === 0) return false;
    const reasons = new Map<ReleaseReason, number>();
    for (const { reason } of due) reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
    for (const [reason, count] of reasons) this.options.metrics.released.inc({ reason }, count);

    const traces = due.map(({ trace }) => trace);
    this.pack(traces, this.options.processor.process(traces, now));
    return this.flush(now);
  }

  tidy(now: number): void {
    const { journal, processor } = this.options;
    processor.tidy(now);
    journal.log.trim(this.assembler.oldestPosition ?? journal.log.end);
  }

  private hold(spans: readonly Span[], position: number, bytes: number, now: number): void {
    this.assembler.add(spans, position, bytes, now);
    while (this.assembler.bytes > this.options.memoryBytes && this.step(now, 'memory'));
  }

  /** Cuts between traces only. The verdicts go with the last batch, so that they never arrive before their traces. */
  private pack(traces: readonly WaitingTrace[], verdicts: Verdicts | undefined): void {
    let [from, size] = [0, 0];
    for (const [index, trace] of traces.entries()) {
      for (const span of trace.spans) size += sizeOf(span);
      const isLast = index === traces.length - 1;
      if (size < 2 * BATCH_BYTES && !isLast) continue;
      const members = traces.slice(from, index + 1);
      const spans: Span[] = [];
      for (const member of members) for (const span of member.spans) spans.push(span);
      const carried = isLast ? verdicts : verdicts && { ...verdicts, occurrences: [] };
      this.outgoing.push({ traces: members, batch: new Batch('traces', encodeRequest(spans), spans.length, carried) });
      [from, size] = [index + 1, 0];
    }
  }

  /** The queue first, then the note: a kill between the two costs a duplicate, never a span or a verdict. */
  private flush(now: number): boolean {
    if (this.outgoing.length === 0) return true;
    try {
      for (const entry of this.outgoing) {
        if (entry.batch) this.options.enqueue(entry.batch);
        entry.batch = undefined;
      }
      this.options.processor.save(now);
      const traces = this.outgoing.flatMap((entry) => entry.traces);
      this.options.journal.noteReleased(
        traces.map(({ id, receipts }) => ({ traceId: id, through: receipts.at(-1)!.position })),
      );
      for (const trace of traces) this.assembler.settle(trace);
      this.outgoing.length = 0;
      return true;
    } catch (error) {
      this.options.onDiskError(error);
      return false;
    }
  }
}
