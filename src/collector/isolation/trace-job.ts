// How whole traces cross to a worker thread: as one request in a buffer that is moved, not copied.
import { getHeapStatistics } from 'node:v8';
import { encodeRequest, sizeOf } from '../../core/otlp/encode.js';
import { rescanRequest } from '../../core/otlp/scan.js';
import { groupByTrace, type Span } from '../../core/otlp/span.js';
import { messageOf } from '../../util/errors.js';
import { asBuffer } from '../../util/thread.js';
import type { Item } from './guarded-thread.js';
import type { TraceFailure } from './skip-list.js';

/** About the least that the graph of a trace takes for each span or event, and for each byte that is decoded. */
const POINT_BYTES = 500;
const DECODED_BYTES = 2;

export interface WholeTrace {
  readonly id: string;
  readonly spans: readonly Span[];
}

export interface TraceJob {
  readonly ids: readonly string[];
  readonly bytes: Uint8Array;
}

/** The work on a trace would pass the memory that it may use. */
export class TooExpensive extends Error {}

/** `spans` are in the order in which the worker will find them. */
export function packTraces(traces: readonly WholeTrace[]): { job: TraceJob; items: Item[]; spans: Span[] } {
  const spans: Span[] = [];
  const bytes = encodeRequest(
    traces.flatMap((trace) => trace.spans),
    spans,
  );
  const items = traces.map((trace) => ({
    id: trace.id,
    size: trace.spans.reduce((sum, span) => sum + sizeOf(span), 0),
  }));
  return { job: { ids: traces.map(({ id }) => id), bytes }, items, spans };
}

/** The worker's side of a job. */
export class UnpackedTraces {
  readonly spans: Span[];
  readonly traces: WholeTrace[];

  constructor({ ids, bytes }: TraceJob) {
    this.spans = rescanRequest(asBuffer(bytes));
    const byId = groupByTrace(this.spans);
    this.traces = ids.map((id) => ({ id, spans: byId.get(id)! }));
  }

  /** Does `work` for each trace, with `report` as a `GuardedThread` expects it. Returns the traces that threw. */
  each(report: (progress: number) => void, work: (trace: WholeTrace) => void): TraceFailure[] {
    const failures: TraceFailure[] = [];
    for (const [index, trace] of this.traces.entries()) {
      report(index + 1);
      try {
        checkSize(trace.spans);
        work(trace);
      } catch (error) {
        const failure = error instanceof TooExpensive ? 'memory' : 'error';
        failures.push({ id: trace.id, failure, detail: messageOf(error).slice(0, 500) });
      }
    }
    report(0);
    return failures;
  }
}

const HEAP_BYTES = getHeapStatistics().heap_size_limit;

/** A single allocation that is too large for a worker's heap ends the whole process, so what cannot fit is not tried. */
export function checkSize(spans: readonly Span[]): void {
  let needed = 0;
  for (const span of spans) needed += (1 + span.eventCount) * POINT_BYTES + (span.to - span.from) * DECODED_BYTES;
  if (needed > HEAP_BYTES) throw new TooExpensive(`it needs more than ${Math.round(HEAP_BYTES / 2 ** 20)} MiB`);
}
