import { binder } from '../../sql/parameters.js';
import { type Command, parseSql } from '../../sql/statements.js';
import type { Engine } from '../../sql/tokens.js';
import type { Statement } from '../evidence/statement.js';
import type { Recorder } from './recorder.js';
import type { ValueAt } from './rows.js';

/** One SQL command with its values. A statement may hold several. */
export interface Step {
  readonly statement: Statement;
  readonly command: Command;
  readonly shape: string;
  readonly valueAt: ValueAt;
  readonly isSingleRow: boolean;
}

export type RowStep = Step & { readonly command: { kind: 'rows' } };

export const isOnRows = (step: Step): step is RowStep => step.command.kind === 'rows';

/** Django's get() asks for 21 rows, and other ORMs for 2, to see whether there is more than one. */
const LIMITS_FOR_ONE = ['1', '2', '21', undefined];

export function stepsOf(statement: Statement, recorder: Recorder): Step[] {
  const parsed = parseSql(statement.text, statement.engine as Engine);
  if (!parsed) {
    recorder.count(statement, 'skipped');
    // Even a statement that is not understood can fail its transaction, or end in a deadlock.
    return [{ statement, command: { kind: 'other' }, shape: '', valueAt: () => undefined, isSingleRow: false }];
  }
  const bind = binder(statement.parameters, parsed.turns);
  const { firstUnwritten, shape } = parsed;
  recorder.count(statement, firstUnwritten && bind(firstUnwritten) === undefined ? 'hidden' : 'shown');
  return parsed.commands.map((command) => {
    const rows = command.kind === 'rows' ? command : undefined;
    const isSingleRow = rows?.limit !== undefined && LIMITS_FOR_ONE.includes(bind(rows.limit));
    return {
      statement,
      command,
      shape,
      valueAt: (slot) => bind(slot === undefined ? slot : rows?.slots[slot]),
      isSingleRow,
    };
  });
}

/**
 * Steps in the order in which they ran. OpenTelemetry JS loses the order of short spans within a millisecond, so those
 * are put in the order that makes sense: `rank` is asked once all that ran before them has been taken.
 */
export function* inRunningOrder<Item extends { statement: Statement }>(
  steps: readonly Item[],
  rank: (step: Item) => number,
): Generator<Item> {
  const startOf = ({ statement }: Item) => statement.point.time;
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
