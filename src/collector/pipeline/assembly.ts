import { encodeRequest, sizeOf } from '../../core/otlp/encode.js';
import { groupByTrace, type Span } from '../../core/otlp/span.js';
import { holdsResults } from '../../store/verdicts.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Assembler, RELEASE_REASONS, type ReleaseReason, type WaitingTrace } from './assembler.js';
import { Batch } from './batch.js';
import type { Chain } from './chain.js';
import type { ReleasedTraces, ReleasedTrace } from './contracts.js';
import type { RequestLog } from './journal.js';
import { BATCH_BYTES } from './queue.js';

/** Traces are released so much at a time, which bounds a receiver's wait, and what a collection has to copy. */
const BYTES_PER_STEP = 2 ** 20;
/** Past its memory, traces are released early. Past this many times its memory, senders have to wait. */
const OVERDRAFT = 1.5;

export interface AssemblyOptions {
  readonly journal: RequestLog;
  readonly processor: Chain;
  readonly memoryBytes: number;
  /** Puts a batch in the queue for good, or throws. */
  readonly enqueue: (batch: Batch) => void;
  readonly onDiskError: (error: unknown) => void;
  readonly metrics: Metrics;
}

interface PendingRelease {
  readonly traces: readonly WaitingTrace[];
  /** Once the traces are processed, those of their batches that are not in the queue yet. */
  batches?: Batch[];
}

/** Carries spans from the journal, through assembly and the trace processor, to the queue. */
export class Assembly {
  private readonly assembler: Assembler;
  /** Due, but not yet both queued and noted in the journal. */
  private pending: PendingRelease | undefined;
  private lastStep: Promise<unknown> = Promise.resolve();
  /** A step may have waited for its turn, and processors expect a time that never goes back. */
  private time = 0;
  private hasFailed = false;
  private isClosed = false;

  constructor(private readonly options: AssemblyOptions) {
    this.assembler = new Assembler(options.processor.assembly);
    for (const reason of RELEASE_REASONS) options.metrics.released.inc({ reason }, 0);
  }

  get bytes(): number {
    return this.assembler.bytes;
  }

  get traces(): number {
    return this.assembler.traces;
  }

  /** Nothing if no trace is waiting. */
  get oldestPosition(): number | undefined {
    return this.assembler.needed.values().next().value;
  }

  get isStuck(): boolean {
    return this.hasFailed;
  }

  /** Traces come faster than they can be analysed. */
  get isBehind(): boolean {
    return this.assembler.bytes > OVERDRAFT * this.options.memoryBytes;
  }

  /** Takes up what an earlier process left in the journal, and returns how many spans that is. */
  recover(now: number): number {
    let count = 0;
    for (const { spans, position, bytes } of this.options.journal.unreleased?.() ?? []) {
      this.assembler.add(spans, position, bytes, now);
      count += spans.length;
    }
    return count;
  }

  /** Once this returns, the spans survive the process. */
  accept(batch: Batch, now: number): void {
    this.assembler.add(batch.spans, this.options.journal.append(batch.bytes), batch.bytes.length, now);
  }

  /** Releases some of the traces that are due, and says whether there may be more. Steps take turns. */
  step(now: number, force?: ReleaseReason): Promise<boolean> {
    const step = this.lastStep.then(
      () => !this.isClosed && this.release((this.time = Math.max(this.time, now)), force),
    );
    this.lastStep = step.catch(() => undefined);
    return step;
  }

  /** Releases the oldest traces until the rest fit in memory. Nothing if they do. */
  makeRoom(now: number): Promise<void> | undefined {
    const release = async () => {
      while (this.isOverBudget && (await this.step(now))) await new Promise(setImmediate);
    };
    return this.isOverBudget ? release() : undefined;
  }

  tidy(now: number): void {
    const { journal, processor } = this.options;
    processor.tidy(now);
    journal.trim(this.assembler.needed);
  }

  /** The traces of a step that is under way stay in the journal. */
  close(): void {
    this.isClosed = true;
    this.options.processor.close();
  }

  private get isOverBudget(): boolean {
    return this.assembler.bytes > this.options.memoryBytes;
  }

  private async release(now: number, force: ReleaseReason | undefined): Promise<boolean> {
    if (this.pending) return this.flush(this.pending, now);
    const limit = Math.min(BYTES_PER_STEP, this.options.memoryBytes / 4);
    const due = this.assembler.take(now, limit, force ?? (this.isOverBudget ? 'memory' : undefined));
    if (due.length === 0) return false;
    const reasons = new Map<ReleaseReason, number>();
    for (const { reason } of due) reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
    for (const [reason, count] of reasons) this.options.metrics.released.inc({ reason }, count);

    this.pending = { traces: due.map(({ trace }) => trace) };
    return this.flush(this.pending, now);
  }

  private async process(due: readonly WaitingTrace[], now: number): Promise<Batch[]> {
    const { journal, processor } = this.options;
    const [traces, replayed]: [ReleasedTrace[], ReleasedTrace[]] = [[], []];
    for (const waiting of due) {
      const trace = this.readBack(waiting);
      const isReplay = waiting.entries.every(({ position }) => journal.isReplay?.(position));
      if (trace.spans.length > 0) (isReplay ? replayed : traces).push(trace);
    }
    if (replayed.length > 0) await processor.process({ traces: replayed, isReplay: true }, now);
    return pack(await processor.process({ traces }, now));
  }

  private readBack({ id, entries }: WaitingTrace): ReleasedTrace {
    const spans: Span[] = [];
    for (const entry of entries) {
      entry.spans ??= groupByTrace(this.options.journal.spansAt(entry.position));
      for (const span of entry.spans.get(id) ?? []) spans.push(span);
    }
    return { id, spans };
  }

  /** The queue first, then the note: a kill between the two costs a duplicate, never a span or a verdict. */
  private async flush(pending: PendingRelease, now: number): Promise<boolean> {
    const { traces } = pending;
    try {
      const batches = (pending.batches ??= await this.process(traces, now));
      if (this.isClosed) return false;
      for (; batches.length > 0; batches.shift()) this.options.enqueue(batches[0]!);
      this.options.processor.save(now);
      this.options.journal.noteReleased?.(
        traces.map(({ id, entries }) => ({ traceId: id, through: entries.at(-1)!.position })),
      );
      for (const trace of traces) this.assembler.settle(trace);
      [this.pending, this.hasFailed] = [undefined, false];
      return true;
    } catch (error) {
      this.hasFailed = true;
      this.options.onDiskError(error);
      return false;
    }
  }
}

/** Cuts between traces only. The verdicts go with the last batch, so that they never arrive before their traces. */
function pack({ traces, verdicts }: ReleasedTraces): Batch[] {
  const groups: ReleasedTrace[][] = [[]];
  let size = 0;
  for (const trace of traces) {
    if (size >= 2 * BATCH_BYTES) {
      groups.push([]);
      size = 0;
    }
    groups.at(-1)!.push(trace);
    for (const span of trace.spans) size += sizeOf(span);
  }
  if (traces.length === 0 && !(verdicts && holdsResults(verdicts))) return [];
  return groups.map((group, index) => {
    const spans = group.flatMap((trace) => trace.spans);
    const usage = group.flatMap((trace) => trace.usage ?? []);
    const carried = index === groups.length - 1 ? verdicts : verdicts && { rules: verdicts.rules, occurrences: [] };
    return new Batch('traces', encodeRequest(spans), spans.length, carried && { ...carried, usage });
  });
}
