import type { LogRecord, SegmentLog } from '../pipeline/segment-log.js';

/** What a processor keeps on disk of released traces, for as long as the other side of a race may still come. */
export class ExpiringLog {
  private readonly marks: { position: number; time: number }[] = [];

  constructor(
    readonly log: SegmentLog,
    private readonly maxBytes: number,
  ) {}

  /** Records before this position have expired. */
  get start(): number {
    return this.marks[0]?.position ?? this.log.end;
  }

  append(record: Buffer, now: number): number {
    return this.mark(this.log.append(record), now);
  }

  /** However long the bridge was down, the journal's traces still have to meet these, so they count as new. */
  *replay(now: number): Generator<LogRecord> {
    for (const record of this.log.records()) {
      this.mark(record.position, now);
      yield record;
    }
  }

  /** As `replay`, for an owner that reads the records later, through `unexpired`. */
  adopt(now: number): void {
    for (const { position } of this.log.records()) this.mark(position, now);
  }

  *unexpired(): Generator<{ payload: Buffer; position: number; time: number }> {
    for (const { position, time } of this.marks.slice()) {
      const record = this.log.read(position);
      if (record?.position === position) yield { payload: record.payload, position, time };
    }
  }

  /** Returns how many records had to go before their time, for want of room. */
  expire(time: number): number {
    const { marks, log, maxBytes } = this;
    const kept = marks.findIndex((mark) => mark.time >= time && log.end - mark.position <= maxBytes);
    const gone = marks.splice(0, kept < 0 ? marks.length : kept);
    log.trim(this.start);
    return gone.filter((mark) => mark.time >= time).length;
  }

  private mark(position: number, time: number): number {
    this.marks.push({ position, time });
    return position;
  }
}
