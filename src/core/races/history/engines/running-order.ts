import type { Statement } from '../../evidence/statement.js';

interface Step {
  readonly statement: Statement;
}

const startOf = ({ statement }: Step) => statement.point.time;

/**
 * Steps in the order in which they ran. OpenTelemetry JS loses the order of short spans within a millisecond, so those
 * are put in the order that makes sense: `rank` is asked once all that ran before them has been taken.
 */
export function inRunningOrder<Item extends Step>(
  steps: readonly Item[],
  rank: (step: Item) => number,
): Iterable<Item> {
  const isInOrder = steps.every((step, at) => at === 0 || startOf(steps[at - 1]!) < startOf(step));
  return isInOrder ? steps : reordered(steps, rank);
}

function* reordered<Item extends Step>(steps: readonly Item[], rank: (step: Item) => number): Generator<Item> {
  const isLong = ({ statement: { node } }: Item) => Number(node.end.time - node.start.time > node.slack);
  const sorted = steps.toSorted((a, b) => startOf(a) - startOf(b));
  for (let from = 0, to = 1; from < sorted.length; from = to++) {
    while (to < sorted.length && startOf(sorted[to]!) === startOf(sorted[from]!)) to++;
    if (to === from + 1) {
      yield sorted[from]!;
      continue;
    }
    const tied = sorted.slice(from, to);
    const isOneSpan = tied.every(({ statement }) => statement === tied[0]!.statement);
    yield* isOneSpan ? tied : tied.sort((a, b) => isLong(a) - isLong(b) || rank(a) - rank(b));
  }
}
