import type { SegmentLog } from '../../pipeline/segment-log.js';

/**
 * The released traces that touch shared state, kept on disk for as long as the other side of a race may still come.
 * They are stored as spans, not as summaries, so that a newer release can read them by its own rules.
 */
export class RecentLog {
  private readonly marks: { position: number; time: number }[] = [];

  constructor(
    private readonly log: SegmentLog,
    private readonly maxBytes: number,
  ) {}

  append(requests: readonly Buffer[], now: number): void {
    this.marks.push({ position: this.log.append(Buffer.concat(requests)), time: now });
    this.log.sync();
  }

  /** However long the bridge was down, the journal's traces still have to meet these, so they count as new. */
  *replay(now: number): Generator<Buffer> {
    for (const { payload, position } of this.log.records()) {
      this.marks.push({ position, time: now });
      yield payload;
    }
  }

  expire(time: number): void {
    const { marks, log, maxBytes } = this;
    const kept = marks.findIndex((mark) => mark.time >= time && log.end - mark.position <= maxBytes);
    marks.splice(0, kept < 0 ? marks.length : kept);
    log.trim(marks[0]?.position ?? log.end);
  }
}
