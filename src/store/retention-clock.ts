/** A wall clock that moves ahead by more than this at once has been set, or the machine has slept. */
const JUMP_MS = 60_000;

/**
 * The time by which traces are evicted. A wall clock that jumps ahead would make all of them look old, so a jump is
 * believed only once it has lasted for the whole retention. By then, what was stored before it is due in any case.
 */
export class RetentionClock {
  /** How far the wall clock is believed to be ahead of the steady one. */
  private offset = 0;
  private jumpedAt: number | undefined;

  constructor(private readonly retentionMs: number) {}

  read(wall: number, steady: number): number {
    const lead = wall - (steady + this.offset);
    this.jumpedAt = lead > JUMP_MS ? (this.jumpedAt ?? steady) : undefined;
    if (this.jumpedAt === undefined) return wall;
    if (steady - this.jumpedAt >= this.retentionMs) this.offset += lead;
    return steady + this.offset;
  }
}
