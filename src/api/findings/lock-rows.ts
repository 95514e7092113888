// With hidden values, the two rows of a lock order have one name, and its steps would all read the same.
import type { AccessView } from '../../core/races/findings/occurrence.js';

export interface RowOrder {
  /** Which of the two rows a step locks, where their names do not tell. */
  readonly row?: 'first' | 'second';
}

/** Side A locks the first row and then the second. Side B locks them the other way round. */
export function withRowOrder<Access extends AccessView>(accesses: readonly Access[]): (Access & RowOrder)[] {
  const areAlike = accesses.every(({ access, variable }) => access === 'Lock' && variable === accesses[0]!.variable);
  if (!areAlike || accesses.length < 2) return [...accesses];
  return accesses.map((step) => {
    const isFirstOfSide = accesses.find(({ side }) => side === step.side) === step;
    return { ...step, row: isFirstOfSide === (step.side === 'A') ? 'first' : 'second' };
  });
}
