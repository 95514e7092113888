import { append } from '../../../core/multimap.js';
import { encodeRequest } from '../../../core/otlp/encode.js';
import { scanRequest } from '../../../core/otlp/scan.js';
import type { Span } from '../../../core/otlp/span.js';
import type { ReleasedTrace } from '../../pipeline/contracts.js';
import type { ExpiringLog } from '../expiring-log.js';

/** Traces that were not sampled and may yet turn out to be one side of a race. Only their places are in memory. */
export class Reserve {
  private readonly places = new Map<string, number[]>();
  private unsaved: ReleasedTrace[] = [];

  /** A record is a trace id and a request with spans of that trace. */
  constructor(
    private readonly log: ExpiringLog,
    now: number,
  ) {
    for (const { payload, position } of log.replay(now)) append(this.places, payload.toString('hex', 0, 16), position);
  }

  has(traceId: string): boolean {
    return this.places.has(traceId);
  }

  put(trace: ReleasedTrace): void {
    this.unsaved.push(trace);
  }

  read(traceId: string): Span[] {
    return (this.places.get(traceId) ?? []).flatMap((position) => {
      const record = this.log.log.read(position);
      return record?.position === position ? scanRequest(record.payload.subarray(16)).spans : [];
    });
  }

  forget(traceId: string): void {
    this.places.delete(traceId);
  }

  save(now: number): void {
    while (this.unsaved.length > 0) {
      const { id, spans } = this.unsaved.at(-1)!;
      append(this.places, id, this.log.append(Buffer.concat([Buffer.from(id, 'hex'), encodeRequest(spans)]), now));
      this.unsaved.pop();
    }
    this.log.log.sync();
  }

  /** Returns how many traces had to go before their time, because the disk budget was used up. */
  expire(time: number): number {
    const early = this.log.expire(time);
    for (const [traceId, positions] of this.places) if (positions.at(-1)! < this.log.start) this.places.delete(traceId);
    return early;
  }
}
