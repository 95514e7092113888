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

export function stepsOf(statement: Statement, recorder: Recorder): Step[] {
  const parsed = parseSql(statement.text, statement.engine as Engine);
  if (!parsed) {
    recorder.count(statement, 'skipped');
    // Even a statement that is not understood can fail its transaction, or end in a deadlock.
    return [{ statement, command: { kind: 'other' }, shape: '', valueAt: () => undefined, isSingleRow: false }];
  }
  const bind = binder(statement.parameters, parsed.turns);
  const slots = parsed.commands.flatMap((command) => (command.kind === 'rows' ? command.slots : []));
  const bound = slots.find(({ literal }) => literal === undefined);
  recorder.count(statement, bound && bind(bound) === undefined ? 'hidden' : 'shown');
  return parsed.commands.map((command) => {
    const { slots, limit } = command.kind === 'rows' ? command : { slots: [], limit: undefined };
    // Django's get() asks for 21 rows, and other ORMs for 2, to see whether there is more than one.
    const isSingleRow = limit !== undefined && ['1', '2', '21', undefined].includes(bind(limit));
    return { statement, command, shape: parsed.shape, isSingleRow, valueAt: (slot) => bind(slots[slot ?? -1]) };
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
    const tied = sorted.slice(from, to);
    const isOneSpan = tied.every(({ statement }) => statement === tied[0]!.statement);
    yield* isOneSpan ? tied : tied.sort((a, b) => isLong(a) - isLong(b) || rank(a) - rank(b));
  }
}
