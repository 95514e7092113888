// The first time that a request is sent, nothing is left over from an earlier run. If later runs behave otherwise, the
// reset misses some data, or the process remembers what the reset took away.
import type { Judge } from './judge.js';
import type { SerialRun } from './runs.js';
import { fieldsOf, varyingFields } from './replies.js';
import { isAccepted } from './request.js';
import { holdsKeys, isSame, type Measure, measuresIn, read } from './state/measures.js';

export interface FirstRunDifference {
  /** The first request changed data and got a kind of reply that no later one got. */
  readonly isUsedUp: boolean;
  /** A reply has a value in the first run, and another that is equal in all later runs. */
  readonly answersOtherwise: boolean;
  /** What all later runs change alike, and the first run otherwise. */
  readonly measures: Measure[];
}

/** `later` has the serial runs of each order. A first run may be shorter than they are. */
export function compareFirstRuns(
  firstRuns: readonly SerialRun[],
  later: readonly (readonly SerialRun[])[],
  judge: Judge,
  isIgnored: (measure: Measure) => boolean,
): FirstRunDifference {
  const varying = varyingFields(
    later.map((repeats) => repeats.map(({ answers }) => answers)),
    fieldsOf,
  );
  const laterKinds = new Set(later.flat().flatMap(({ answers }) => answers.map(judge.kindOf)));
  const compared = firstRuns.map(({ answers, changes }) => {
    const repeats = later.find(([run]) => run!.answers[0]!.request === answers[0]!.request)!;
    const run = repeats[0]!;
    const end = answers.length;
    const measures = [...measuresIn(changes[end]!), ...measuresIn(run.changes[end]!)].filter((measure) => {
      const expected = read(run.changes[end]!, measure);
      const isSteady = repeats.every((other) => isSame(read(other.changes[end]!, measure), expected));
      return isSteady && !isIgnored(measure) && !isSame(read(changes[end]!, measure), expected);
    });
    // Text is left to the kind of the reply, since a time in it may be equal in two runs by chance.
    const isSteadyNumber = (name: string, value: unknown) =>
      typeof value === 'number' &&
      Math.abs(value) < 1e9 &&
      !varying.has(name) &&
      !holdsKeys(name) &&
      !/time|took|ms$|expire|duration|elapsed|ttl/i.test(name);
    const answersOtherwise = answers.some((answer, at) => {
      const expected = run.answers[at]!;
      const values = fieldsOf(expected);
      if (judge.kindOf(answer) !== judge.kindOf(expected)) return true;
      return [...fieldsOf(answer)].some(([name, value]) => isSteadyNumber(name, value) && values.get(name) !== value);
    });
    const isUsedUp = isAccepted(answers[0]!) && measures.length > 0 && !laterKinds.has(judge.kindOf(answers[0]!));
    return { isUsedUp, answersOtherwise, measures };
  });
  return {
    isUsedUp: compared.some(({ isUsedUp }) => isUsedUp),
    answersOtherwise: compared.some(({ answersOtherwise }) => answersOtherwise),
    measures: compared.flatMap(({ measures }) => measures),
  };
}
