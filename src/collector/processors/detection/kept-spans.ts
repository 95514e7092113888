import { encodeRequest } from '../../../core/otlp/encode.js';
import { append } from '../../../core/multimap.js';
import { rescanRequest } from '../../../core/otlp/scan.js';
import { groupByTrace, type Span } from '../../../core/otlp/span.js';
import type { WholeTrace } from '../../isolation/trace-job.js';
import type { ExpiringLog } from '../expiring-log.js';

/**
 * The spans of released traces that may still race. They are on disk, and are read back when a late span comes or a new
 * analysis thread starts. Spans are kept, and not summaries, so that a newer release can read them by its own rules.
 */
export class KeptSpans {
  /** The record that holds all that is kept of each trace, oldest first. */
  private readonly positions = new Map<string, number>();
  private readonly unsaved: { traceIds: readonly string[]; request: Buffer }[] = [];

  constructor(private readonly records: ExpiringLog) {}

  /** `request` has the spans of the traces `traceIds`. They replace what was kept of these before. */
  put(traceIds: readonly string[], request: Buffer): void {
    if (traceIds.length > 0) this.unsaved.push({ traceIds, request });
  }

  save(now: number): void {
    for (; this.unsaved.length > 0; this.unsaved.shift()) {
      const { traceIds, request } = this.unsaved[0]!;
      this.locate(traceIds, this.records.append(request, now));
    }
    this.records.log.sync();
  }

  /** One request with all that is kept of these traces. Undefined if nothing is. */
  read(traceIds: readonly string[]): Buffer | undefined {
    const byRecord = new Map<number, string[]>();
    for (const id of traceIds) if (this.positions.has(id)) append(byRecord, this.positions.get(id)!, id);
    const requests = Array.from(byRecord, ([position, ids]) => {
      const record = this.records.log.read(position);
      const traces = record?.position === position ? tracesIn(record.payload) : undefined;
      return encodeRequest(ids.flatMap((id) => traces?.get(id) ?? []));
    });
    return requests.length > 0 ? Buffer.concat(requests) : undefined;
  }

  /** Every record that has not expired, with the time at which it was written. */
  *all(): Generator<{ traces: WholeTrace[]; time: number }> {
    for (const { payload, position, time } of this.records.unexpired()) {
      const traces = tracesIn(payload);
      this.locate(traces.keys(), position);
      yield { traces: Array.from(traces, ([id, spans]) => ({ id, spans })), time };
    }
  }

  /** Forgets what was written before `time`. */
  expire(time: number): void {
    this.records.expire(time);
    for (const [id, position] of this.positions) {
      if (position >= this.records.start) break;
      this.positions.delete(id);
    }
  }

  private locate(traceIds: Iterable<string>, position: number): void {
    for (const id of traceIds) {
      this.positions.delete(id);
      this.positions.set(id, position);
    }
  }
}

const tracesIn = (request: Buffer): Map<string, Span[]> => groupByTrace(rescanRequest(request));
