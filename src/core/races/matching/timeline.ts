import type { Visit } from '../race.js';

/** A visit is compared with at most this many others, so a hot variable does not cost the square of its visits. */
export const MAX_PARTNERS = 32;
const MAX_STEPS = 4 * MAX_PARTNERS;

/** Visits to one variable, found by the time that they overlap. */
export class Timeline {
  size = 0;
  /** By the power of four of their duration, each sorted by start: a search never has to reach far back. */
  private readonly classes: (Visit[] | undefined)[] = [];

  add(visit: Visit): void {
    const list = (this.classes[classOf(visit)] ??= []);
    list.splice(firstAfter(list, visit.start), 0, visit);
    this.size++;
  }

  delete(visits: ReadonlySet<Visit>): void {
    for (const [index, list] of this.classes.entries()) {
      if (!list) continue;
      const kept = list.filter((visit) => !visits.has(visit));
      this.size -= list.length - kept.length;
      this.classes[index] = kept;
    }
  }

  /** Those that overlap `visit` and pass `wanted`; of too many, the ones that start nearest to it. */
  overlapping(visit: Visit, wanted: (other: Visit) => boolean): Visit[] {
    const found: Visit[] = [];
    for (const [index, list] of this.classes.entries()) {
      if (!list) continue;
      const middle = firstAfter(list, visit.start);
      for (const direction of [-1, 1]) {
        const limit = found.length + MAX_PARTNERS;
        for (let step = 0; step < MAX_STEPS && found.length < limit; step++) {
          const other = list[direction < 0 ? middle - 1 - step : middle + step];
          if (!other || other.start > visit.end || other.start < visit.start - 4 ** index) break;
          if (other.end >= visit.start && wanted(other)) found.push(other);
        }
      }
    }
    if (found.length <= MAX_PARTNERS) return found;
    const distance = (other: Visit) => Math.abs(other.start - visit.start);
    return found.sort((a, b) => distance(a) - distance(b)).slice(0, MAX_PARTNERS);
  }
}

function classOf({ start, end }: Visit): number {
  return Math.max(0, Math.ceil(Math.log2(end - start) / 2));
}

function firstAfter(list: readonly Visit[], time: number): number {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list[middle]!.start <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}
