import { idOf, type Measure } from './state/measures.js';

/** A list within a JSON column, such as `jobs.data.items`, belongs to its table. */
const ownerOf = ({ table }: Measure) => table.split('.')[0]!;

/** Measures that moved after a reply, as those of a job queue do. A queue may fold several requests into one job. */
export class LateWrites {
  private readonly measures = new Map<string, Measure>();

  add(measures: readonly Measure[]): void {
    for (const measure of measures) this.measures.set(idOf(measure), measure);
  }

  get all(): Measure[] {
    return [...this.measures.values()];
  }

  has = (measure: Measure): boolean =>
    this.measures.has(idOf(measure)) ||
    (measure.table.includes('.') && this.measures.has(idOf({ table: ownerOf(measure) })));

  touchesTableOf = (measure: Measure): boolean =>
    measure.table !== '' && this.all.some((late) => ownerOf(late) === ownerOf(measure));
}

/**
 * What the application changes apart from its replies, as all the trials of a session have seen it. One operation may write
 * late what another writes at once, so a trial leaves out only its own late writes.
 */
export class Background {
  readonly late = new LateWrites();
  /** Measures that move without any request, such as a heartbeat. */
  private readonly idle = new Set<string>();

  movesWhenIdle = (measure: Measure): boolean => this.idle.has(idOf(measure));

  /**
   * Watches for `ms` after a reply, and returns what moved. `movedWithin` waits, and returns what has moved since it was
   * last called.
   */
  async watch(ms: number, settleMs: number, movedWithin: (ms: number) => Promise<Measure[]>): Promise<Measure[]> {
    const moved = await movedWithin(ms);
    if (moved.every(this.late.has)) return moved;
    // Late writes end, and a heartbeat does not.
    moved.push(...(await movedWithin(settleMs)));
    const stillMoving = await movedWithin(settleMs);
    for (const measure of stillMoving) this.idle.add(idOf(measure));
    this.late.add([...moved, ...stillMoving]);
    return moved;
  }
}
