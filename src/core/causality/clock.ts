/**
 * A vector clock over numbered components, as an immutable trie. Clocks share their unchanged branches,
 * so the work that follows a join of 10,000 lanes does not copy 10,000 counters at every step.
 */
export type Clock = readonly (number | Clock | undefined)[];

export const ZERO: Clock = [];

const BITS = 5;
const MASK = (1 << BITS) - 1;

/** The operations on all clocks that have at most `capacity` components. */
export class ClockSpace {
  private readonly top: number;

  constructor(capacity: number) {
    let shift = 0;
    while (capacity > 2 ** (shift + BITS)) shift += BITS;
    this.top = shift;
  }

  get(clock: Clock, component: number): number {
    let branch: Clock | undefined = clock;
    for (let shift = this.top; shift > 0 && branch; shift -= BITS) {
      branch = branch[(component >> shift) & MASK] as Clock | undefined;
    }
    return (branch?.[component & MASK] as number | undefined) ?? 0;
  }

  with(clock: Clock, component: number, count: number, shift = this.top): Clock {
    const slot = (component >> shift) & MASK;
    const copy = clock.slice();
    while (copy.length < slot) copy.push(undefined);
    copy[slot] = shift === 0 ? count : this.with((clock[slot] ?? ZERO) as Clock, component, count, shift - BITS);
    return copy;
  }

  /** The maximum of two clocks. `base` is any clock below both; what either shares with it is not visited. */
  merge(a: Clock, b: Clock, base: Clock = ZERO, shift = this.top): Clock {
    if (b === a || b === base || b === ZERO) return a;
    if (a === base || a === ZERO) return b;
    let merged: (number | Clock | undefined)[] | undefined;
    for (let slot = 0; slot < b.length; slot++) {
      const ours = a[slot];
      const theirs = b[slot];
      if (theirs === undefined || theirs === ours) continue;
      const larger =
        shift === 0
          ? Math.max((ours ?? 0) as number, theirs as number)
          : this.merge((ours ?? ZERO) as Clock, theirs as Clock, (base[slot] ?? ZERO) as Clock, shift - BITS);
      if (larger === ours) continue;
      merged ??= a.slice();
      while (merged.length < slot) merged.push(undefined);
      merged[slot] = larger;
    }
    return merged ?? a;
  }

  /** Visits the components in order for as long as `visit` returns true, and says whether it reached the end. */
  every(clock: Clock, visit: (component: number, count: number) => boolean, shift = this.top, first = 0): boolean {
    for (let slot = 0; slot < clock.length; slot++) {
      const child = clock[slot];
      if (!child) continue;
      const component = first + (slot << shift);
      const goOn =
        typeof child === 'number' ? visit(component, child) : this.every(child, visit, shift - BITS, component);
      if (!goOn) return false;
    }
    return true;
  }
}
