import { idOf, type Measure } from './state/measures.js';

/** What the application changes apart from its replies. It is learnt once, for all the trials of a session. */
export class Background {
  /** Measures that move without any request, such as a heartbeat. */
  private readonly idle = new Set<string>();
  /** Measures that move after the reply, as a job queue's do. A queue may fold several requests into one job. */
  private readonly late = new Set<string>();
  private readonly tables = new Set<string>();

  movesWhenIdle = (measure: Measure): boolean => this.idle.has(idOf(measure));

  has = (measure: Measure): boolean => {
    const [table, list] = measure.table.split('.');
    const isInRowsOfJob = list !== undefined && this.late.has(idOf({ table: table! }));
    return isInRowsOfJob || this.movesWhenIdle(measure) || this.late.has(idOf(measure));
  };

  /** Whether a job changes anything in the measure's table. A list within a JSON column belongs to its table. */
  touchesTableOf = ({ table }: Measure): boolean => table !== '' && this.tables.has(table.split('.')[0]!);

  get hasJobs(): boolean {
    return [...this.late].some((id) => !this.idle.has(id));
  }

  /** Watches for `ms` after a reply. `movedWithin` waits, and returns what has moved since it was last called. */
  async watch(ms: number, settleMs: number, movedWithin: (ms: number) => Promise<Measure[]>): Promise<void> {
    const moved = await movedWithin(ms);
    if (moved.every(this.has)) return;
    // Late writes end, and a heartbeat does not.
    for (const measure of [...moved, ...(await movedWithin(settleMs))]) {
      this.late.add(idOf(measure));
      this.tables.add(measure.table.split('.')[0]!);
    }
    for (const measure of await movedWithin(settleMs)) this.idle.add(idOf(measure));
  }
}
