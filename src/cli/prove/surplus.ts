// A burst may leave the data of a serial run, and still accept more requests than any order does. That is harmless
// where the action is idempotent, as deleting twice is.
import type { Answer, SerialRun } from './runs.js';
import { fieldsOf } from './replies.js';
import { cookiesSetBy, isAccepted } from './request.js';
import type { Change } from './state/changes.js';
import { cellsOf, changeOf, holdsKeys, idOf, type Measure, measuresIn, read } from './state/measures.js';

/** A number that names a state, and counts nothing. */
const STATE_COLUMN = /active|enabled|visible|live|open|published|status|state|flag|version|revision|(^|\.)is_?/i;
const VALUABLE_COLUMN = /balance|credit|amount|fund|cash|money|points|coins|stock|quantity|remaining|available|seats/i;
const TOKEN = /^(?!\d{4}-\d\d-\d\d)(?=.*(\d|[A-Z].*[A-Z]))\S{16,}$/;
const TRACING_FIELD = /request|trace|correlation|etag/i;

export interface Surplus {
  /** What each success changes in turn, and a refusal does not. */
  readonly measure: Measure;
  /** The successes of the burst. */
  readonly successes: readonly Answer[];
  /** The most successes that a serial run has. */
  readonly possible: number;
  /** The serial runs, by order. */
  readonly orders: readonly (readonly SerialRun[])[];
}

/** Whether the extra successes got something that only so many can have. */
export function doesHarm(surplus: Surplus): boolean {
  return spendsQuantity(surplus) || handsOutTokens(surplus) || exchangesForSecret(surplus) || contradict(surplus);
}

/** The last item sold twice leaves a stock of 0 too. */
function spendsQuantity({ measure: { table, column }, orders }: Surplus): boolean {
  if (column === undefined || holdsKeys(column) || STATE_COLUMN.test(column)) return false;
  const { changes, moved } = orders[0]![0]!;
  const steps = moved.filter((measures) => measures.some((one) => idOf(one) === idOf({ table, column }))).length;
  // Setting a count to 0 in one step, as "mark all as read" does, takes nothing. Paying out a whole balance does.
  const isCleared = (before: number, after: number) => before > 1 && after === 0 && !VALUABLE_COLUMN.test(column);
  return cellsOf(changes.at(-1)!, table, column).some(
    ({ before, after }) =>
      typeof before === 'number' &&
      typeof after === 'number' &&
      (steps > 1 || (after < before && !isCleared(before, after))),
  );
}

/** Each success was given another token, in a field or a cookie that a refusal does not have. */
function handsOutTokens({ successes, orders }: Surplus): boolean {
  const valuesIn = (answer: Answer) =>
    new Map([...fieldsOf(answer), ...cookiesSetBy(answer).map(([name, value]) => [`cookie ${name}`, value] as const)]);
  const isToken = (value: unknown) => typeof value === 'string' && TOKEN.test(value);
  const refusal = valuesIn(orders[0]![0]!.answers.at(-1)!);
  const given = successes.map(valuesIn);
  return [...given[0]!.keys()].some((name) => {
    const values = given.map((fields) => fields.get(name));
    return (
      !TRACING_FIELD.test(name) && !isToken(refusal.get(name)) && values.every(isToken) && new Set(values).size > 1
    );
  });
}

/** A token is used up, and a random value such as a password's hash is written to another table. */
function exchangesForSecret({ measure, orders }: Surplus): boolean {
  const [one, other] = orders[0]!.map(({ changes }) => changes[1]!) as [Change, Change];
  const writtenTo = (change: Change, { table, column }: Measure) =>
    changeOf(change, table).updated.map(({ after }) => after.cells[column!]);
  const isRandom = (written: Measure) =>
    writtenTo(one, written).some((value) => TOKEN.test(String(value)) && !writtenTo(other, written).includes(value));
  return measuresIn(one).some(
    (moved) => moved.table !== measure.table && moved.column !== undefined && isRandom(moved),
  );
}

/** Two requests of which only one can win, such as approve and deny, were both told that they had. */
function contradict({ measure, orders }: Surplus): boolean {
  const [one, other] = orders.map(([run]) => run!);
  if (!other || !isAccepted(one!.answers[0]!) || !isAccepted(other.answers[0]!)) return false;
  // A reading hides keys, and the winner of a seat is told by nothing else.
  const { table, column } = measure;
  const written = ({ changes }: SerialRun) =>
    column === undefined
      ? read(changes[1]!, measure).join()
      : cellsOf(changes[1]!, table, column)
          .map(({ after }) => after)
          .join();
  const isSteady = orders.every((repeats) => new Set(repeats.map(written)).size === 1);
  return isSteady && written(one!) !== written(other);
}
