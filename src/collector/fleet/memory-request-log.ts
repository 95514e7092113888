import type { Offsets } from './kafka/merge.js';
import { scanRequest } from '../../core/otlp/scan.js';
import type { Span } from '../../core/otlp/span.js';
import type { RequestLog } from '../pipeline/journal.js';

/** Where the requests that are added next came from. */
export interface Origin {
  readonly from: Offsets;
  readonly isReplay: boolean;
}

/** Keeps waiting requests in memory. Kafka is their journal. */
export class MemoryRequestLog implements RequestLog {
  origin: Origin = { from: [], isReplay: false };
  private end = 0;
  private readonly requests = new Map<number, Origin & { bytes: Buffer }>();

  originOf(position: number): Origin {
    return this.requests.get(position)!;
  }

  append(bytes: Buffer): number {
    this.requests.set(this.end, { ...this.origin, bytes });
    return this.end++;
  }

  spansAt(position: number): Span[] {
    return scanRequest(this.requests.get(position)!.bytes).spans;
  }

  isReplay(position: number): boolean {
    return this.originOf(position).isReplay;
  }

  trim(needed: ReadonlySet<number>): void {
    for (const position of this.requests.keys()) if (!needed.has(position)) this.requests.delete(position);
  }
}
