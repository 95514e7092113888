import { rescanRequest } from '../../core/otlp/scan.js';
import type { Span } from '../../core/otlp/span.js';
import type { SegmentLog } from './segment-log.js';

const REQUEST = 1;
const RELEASED = 2;
/** A trace id, and the position of the last request whose spans of that trace have left. */
const ENTRY = 24;

export interface ReleaseMarker {
  readonly traceId: string;
  readonly through: number;
}

/** Where the requests of waiting traces are kept. */
export interface RequestLog {
  append(request: Buffer): number;
  spansAt(position: number): Span[];
  /** Only the requests at these positions are still needed. They come in order. */
  trim(needed: ReadonlySet<number>): void;
  noteReleased?(markers: readonly ReleaseMarker[]): void;
  unreleased?(): Iterable<{ spans: Span[]; position: number; bytes: number }>;
  isReplay?(position: number): boolean;
}

/** The requests whose traces are still being assembled, and notes of the traces that have since reached the queue. */
export class Journal implements RequestLog {
  constructor(readonly log: SegmentLog) {}

  append(request: Buffer): number {
    return this.log.append(Buffer.of(REQUEST), request);
  }

  /** None if the record has been damaged since. */
  spansAt(position: number): Span[] {
    const record = this.log.read(position);
    return record?.position === position ? rescanRequest(record.payload.subarray(1)) : [];
  }

  trim([oldest]: ReadonlySet<number>): void {
    this.log.trim(oldest ?? this.log.end);
  }

  noteReleased(markers: readonly ReleaseMarker[]): void {
    const entries = Buffer.allocUnsafe(markers.length * ENTRY);
    for (const [index, { traceId, through }] of markers.entries()) {
      entries.write(traceId, index * ENTRY, 'hex');
      entries.writeDoubleLE(through, index * ENTRY + 16);
    }
    this.log.append(Buffer.of(RELEASED), entries);
  }

  /** The spans that were acknowledged and never released, request by request. */
  *unreleased(): Generator<{ spans: Span[]; position: number; bytes: number }> {
    const released = new Map<string, number>();
    for (const { payload } of this.log.records()) {
      for (let at = 1; payload[0] === RELEASED && at < payload.length; at += ENTRY) {
        released.set(payload.toString('hex', at, at + 16), payload.readDoubleLE(at + 16));
      }
    }
    for (const { payload, position } of this.log.records()) {
      if (payload[0] !== REQUEST) continue;
      const spans = rescanRequest(payload.subarray(1)).filter((span) => (released.get(span.traceId) ?? -1) < position);
      yield { spans, position, bytes: payload.length };
    }
  }
}
