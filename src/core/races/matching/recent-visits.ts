import { isWrite } from '../history/access.js';
import type { Visit } from '../race.js';
import { Timeline } from './timeline.js';

/** The recent visits to one variable. Readers are kept apart, so that a crowd of them cannot hide a writer. */
export class RecentVisits {
  private readonly writers = new Timeline();
  private readers: Timeline | undefined;

  get size(): number {
    return this.writers.size + (this.readers?.size ?? 0);
  }

  /** Adds a visit, and returns the earlier ones that it may race with. */
  add(visit: Visit, wanted: (other: Visit) => boolean): Visit[] {
    const partners = this.writers.overlapping(visit, wanted);
    if (!visit.accesses.some(isWrite)) (this.readers ??= new Timeline()).add(visit);
    else {
      partners.push(...(this.readers?.overlapping(visit, wanted) ?? []));
      this.writers.add(visit);
    }
    return partners;
  }

  delete(visits: ReadonlySet<Visit>): void {
    this.writers.delete(visits);
    this.readers?.delete(visits);
  }
}
