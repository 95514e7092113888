import { replyKinds } from './replies.js';
import { isAccepted, type Reply } from './request.js';
import type { Answer, Burst, SerialRun } from './runs.js';
import type { Change } from './state/changes.js';
import {
  cellsOf,
  changeOf,
  describe,
  distinctMeasures,
  holdsKeys,
  idOf,
  isSame,
  listed,
  type Measure,
  measuresIn,
  nameOf,
  read,
  type Reading,
  rounded,
} from './state/measures.js';
import { pointsToNewRow, repeatedValues, unfamiliarRows } from './state/new-rows.js';
import type { Cell } from './state/state.js';
import { doesHarm, type Surplus } from './surplus.js';

export interface Difference extends Measure {
  /**
   * `lost`: fewer effects than in turn. `extra`: more. `repeated`: new rows share a value. `accepted`: more requests
   * succeeded. `failed`: a request ended in a server error.
   */
  readonly kind: 'lost' | 'extra' | 'repeated' | 'accepted' | 'failed';
  /** How many requests of the serial run it is compared with. */
  readonly requests: number;
  readonly inTurn: string;
  readonly atOnce: string;
}

export type ShowCell = (cell: Cell, measure: Measure) => string;

/** Decides whether some serial run explains what a burst left. Where it cannot tell, the answer is yes. */
export class Judge {
  readonly compared: Measure[];
  /** Measures that differ between two serial runs. */
  readonly varying: Measure[];
  readonly kindOf: (reply: Reply) => string;
  /** How a request is answered that has no other before it. */
  private readonly firstKinds: ReadonlySet<string>;
  /** Each measure, joined with each kind of reply that has moved it. */
  private readonly effects = new Set<string>();

  /** `orders` has two or more runs for each order of the requests. */
  constructor(
    private readonly orders: readonly (readonly SerialRun[])[],
    private readonly isIgnored: (measure: Measure) => boolean,
    private readonly show: ShowCell,
  ) {
    const runs = orders.flat();
    const moved = [...runs.flatMap((run) => run.moved.flat()), ...dependingOnOrder(orders)];
    const all = distinctMeasures(moved).filter(
      (measure) => !isIgnored(measure) && !pointsToNewRow(measure, runs[0]!.changes),
    );
    const isSteady = (measure: Measure) =>
      orders.every(([first, ...others]) =>
        others.every(({ changes }) =>
          changes.every((change, at) => isSame(read(change, measure), read(first!.changes[at]!, measure))),
        ),
      );
    this.compared = all.filter(isSteady);
    this.varying = all.filter((measure) => !this.compared.includes(measure));

    this.kindOf = replyKinds(orders.map((repeats) => repeats.map(({ answers }) => answers)));
    this.firstKinds = new Set(runs.map(({ answers }) => this.kindOf(answers[0]!)));
    for (const { answers, moved } of runs) {
      for (const [at, answer] of answers.entries()) {
        for (const measure of isAccepted(answer) ? moved[at]! : [])
          this.effects.add(idOf(measure) + this.kindOf(answer));
      }
    }
  }

  /** For each order, how the burst differs from it. Nothing if one of the orders explains the burst. */
  differences(burst: Burst): Difference[][] | undefined {
    const byOrder = this.orders.map((repeats) => this.differencesFrom(repeats, burst));
    if (byOrder.every(({ length }) => length > 0)) return byOrder;
    const surplus = this.surpluses(burst).find(doesHarm);
    return surplus && this.orders.map(([run]) => [this.differenceOf(surplus, run!, burst)]);
  }

  /** Whether a burst could show anything: by its data, or by more successes than a serial run has. */
  get comparesSomething(): boolean {
    const isLimited = (measure: Measure) =>
      this.orders.flat().every(({ answers }) => {
        const successes = answers.filter((answer) => this.succeeded(answer, measure)).length;
        return successes > 0 && successes < answers.length;
      });
    return this.compared.length > 0 || this.varying.some(isLimited);
  }

  /** What only so many requests change in turn, and more requests of the burst claim to have changed. */
  changedTooOften(burst: Burst): Measure[] {
    return this.surpluses(burst).map(({ measure }) => measure);
  }

  /** The order of two requests whose data and replies the burst has, if only one of the orders has them. */
  orderShownBy({ answers, change }: Burst): number | undefined {
    const kinds = (some: readonly Answer[]) =>
      some
        .map((answer) => answer.request + this.kindOf(answer))
        .sort()
        .join();
    const matches = this.orders.map(
      ([run]) =>
        kinds(run!.answers) === kinds(answers) &&
        this.compared.every((measure) => isSame(read(run!.changes.at(-1)!, measure), read(change, measure))),
    );
    return matches.filter(Boolean).length === 1 ? matches.indexOf(true) : undefined;
  }

  private isCompared(measure: Measure): boolean {
    return this.compared.some((known) => idOf(known) === idOf(measure));
  }

  /** It was answered as a request was that moved this measure. Any other may or may not have moved it. */
  private succeeded(answer: Answer, measure: Measure): boolean {
    return this.effects.has(idOf(measure) + this.kindOf(answer));
  }

  private differencesFrom(repeats: readonly SerialRun[], burst: Burst): Difference[] {
    const run = repeats[0]!;
    if (this.compared.length + this.varying.length === 0) return this.rowsOnlyAtOnce(run, burst);
    const found = this.compared.flatMap((measure) => {
      const least = this.requestsNeeded(measure, run, burst);
      return this.differenceIn(measure, repeats, least, burst) ?? this.repeatsIn(measure, repeats, least, burst);
    });
    // With other rows, a table's columns and the lists within them have other values too.
    const isPartOf = (part: Measure, whole: Measure) =>
      whole.column === undefined && part !== whole && `${part.table}.`.startsWith(`${whole.table}.`);
    return found.filter((difference) => !found.some((other) => isPartOf(difference, other)));
  }

  /** The length of the shortest start of a serial run that has as many successes as the burst. */
  private requestsNeeded(measure: Measure, run: SerialRun, burst: Burst): number {
    const owed = burst.answers.filter((answer) => this.succeeded(answer, measure)).map(({ request }) => request);
    let needed = 0;
    for (const [at, answer] of run.answers.entries()) {
      if (!owed.includes(answer.request) || !this.succeeded(answer, measure)) continue;
      owed.splice(owed.indexOf(answer.request), 1);
      needed = at + 1;
    }
    return owed.length > 0 ? run.answers.length : needed;
  }

  /** A request that failed may still have been logged or counted, so each measure may match any longer run too. */
  private differenceIn(
    measure: Measure,
    repeats: readonly SerialRun[],
    least: number,
    burst: Burst,
  ): Difference | undefined {
    const run = repeats[0]!;
    const readings = run.changes.map((change) => read(change, measure));
    const seen = read(burst.change, measure);
    if (readings.slice(least).some((reading) => isSame(reading, seen))) return undefined;
    const step = constantStep(readings);
    // More of what every request does once is the trace of a retry, and not of a check that was passed twice.
    if (step && reaches(seen, step, least)) return undefined;
    if (this.exceedsUnconditionalSteps(measure, readings[least]!, seen)) return undefined;
    const startsAlike = startAlike(measure, run, burst.change);
    // Serial runs that began with other values have moved it equally far, so where it begins is of no account.
    const movesAlike = repeats.some(({ changes }) => !startAlike(measure, run, changes.at(-1)!));
    if (!step && (!(startsAlike || movesAlike) || this.countsRefusals(measure, run, burst))) return undefined;
    if (measure.column === undefined) {
      const most = seen[0] as number;
      const unfamiliar = unfamiliarRows(measure.table, this.orders.flat(), burst.change);
      const fits = ([count]: Reading) => (count as number) <= most && (count as number) >= most - unfamiliar;
      if (readings.slice(least).some(fits)) return undefined;
    }
    const text = (change: Change) => describe(change, measure, !startsAlike, (cell) => this.show(cell, measure));
    const kind = sizeOf(seen) > sizeOf(readings[least]!) ? 'extra' : 'lost';
    const requests = isSame(readings[least]!, readings.at(-1)!) ? run.answers.length : least;
    const shown = this.orders.length > 1 ? run.changes.at(-1)! : run.changes[least]!;
    return { ...measure, kind, requests, inTurn: text(shown), atOnce: text(burst.change) };
  }

  /** The same for two requests, of which each moves the measure as far in either order, and neither moves it back. */
  private exceedsUnconditionalSteps(measure: Measure, inTurn: Reading, seen: Reading): boolean {
    const [one, other] = this.orders.map(([run]) => run!.changes.map((change) => totalOf(read(change, measure))));
    if (!other) return false;
    const steps = [one![1]!, other[1]!];
    const sum = rounded(steps[0]! + steps[1]!);
    const isUnconditional = sum !== 0 && one![2] === sum && other[2] === sum && steps.every((step) => step * sum >= 0);
    return isUnconditional && (totalOf(seen) - totalOf(inTurn)) * sum > 0;
  }

  /** A burst has refusals of its own, such as conflicts, so a record of refusals cannot be compared. */
  private countsRefusals(measure: Measure, run: SerialRun, burst: Burst): boolean {
    const mayBeRefusal = (answer: Answer) => !this.firstKinds.has(this.kindOf(answer));
    const movedByRefusal = (answer: Answer, at: number) =>
      mayBeRefusal(answer) && run.moved[at]!.some((moved) => idOf(moved) === idOf(measure));
    return burst.answers.some(mayBeRefusal) && run.answers.some(movedByRefusal);
  }

  private repeatsIn(
    { table, column: updated }: Measure,
    repeats: readonly SerialRun[],
    least: number,
    burst: Burst,
  ): Difference[] {
    const inTurn = repeats[0]!.changes[least]!;
    // With more rows than successes, some are records of attempts, and those may well have seen the same value.
    const isOneForEach = changeOf(burst.change, table).added.length === changeOf(inTurn, table).added.length;
    if (updated !== undefined || !isOneForEach || this.countsRefusals({ table }, repeats[0]!, burst)) return [];
    const ends = repeats.map(({ changes }) => changes.at(-1)!);
    return repeatedValues(table, ends, burst.change).flatMap((column): Difference[] => {
      const measure = { table, column };
      if (this.isIgnored(measure) || this.isCompared(measure)) return [];
      const text = (change: Change) => {
        const values = changeOf(change, table).added.map(({ cells }) => this.show(cells[column] ?? null, measure));
        return `${nameOf(measure)} = ${listed(values.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })))}`;
      };
      return [{ ...measure, kind: 'repeated', requests: least, inTurn: text(inTurn), atOnce: text(burst.change) }];
    });
  }

  /** More requests succeeded than in any order. */
  private surpluses(burst: Burst): Surplus[] {
    return [...this.compared, ...this.varying].flatMap((measure) => {
      const isSuccess = (answer: Answer) => this.succeeded(answer, measure) && this.firstKinds.has(this.kindOf(answer));
      const successesIn = (answers: readonly Answer[]) => answers.filter(isSuccess);
      const isMovedByRefusal = ({ answers, moved }: SerialRun) =>
        answers.some((answer, at) => !isSuccess(answer) && moved[at]!.some((one) => idOf(one) === idOf(measure)));
      if (this.orders.flat().some(isMovedByRefusal)) return [];
      const possible = Math.max(...this.orders.flat().map(({ answers }) => successesIn(answers).length));
      const successes = successesIn(burst.answers);
      return successes.length > possible ? { measure, successes, possible, orders: this.orders } : [];
    });
  }

  private differenceOf(surplus: Surplus, { answers, changes }: SerialRun, burst: Burst): Difference {
    const { measure, possible, successes } = surplus;
    const text = (change: Change, count: number) =>
      `${describe(change, measure, false, (cell) => this.show(cell, measure))} with ${count} accepted`;
    const inTurn = text(changes.at(-1)!, possible);
    const atOnce = text(burst.change, successes.length);
    return { ...measure, kind: 'accepted', requests: answers.length, inTurn, atOnce };
  }

  /** Deleting a row and inserting it again leaves no trace in turn. */
  private rowsOnlyAtOnce({ answers, changes }: SerialRun, burst: Burst): Difference[] {
    if (!burst.answers.every((answer) => isAccepted(answer) && this.firstKinds.has(this.kindOf(answer)))) return [];
    return measuresIn(burst.change)
      .filter(
        (measure) => measure.column === undefined && !this.isIgnored(measure) && read(burst.change, measure)[0] !== 0,
      )
      .map((measure) => {
        const text = (change: Change) => describe(change, measure, false, String);
        return {
          ...measure,
          kind: 'extra',
          requests: answers.length,
          inTurn: text(changes[0]!),
          atOnce: text(burst.change),
        };
      });
  }
}

/** Columns of new rows that hold what the other request left, such as the total of an order. */
function dependingOnOrder(orders: readonly (readonly SerialRun[])[]): Measure[] {
  const [one, other] = orders.map(([run]) => run!.changes.at(-1)!);
  if (!other) return [];
  return measuresIn(one!).flatMap(({ table, column: updated }) => {
    const [rows, others] = [changeOf(one!, table).added, changeOf(other, table).added];
    if (updated !== undefined || rows.length !== others.length) return [];
    const measures = Object.keys(rows[0]?.cells ?? {}).map((column) => ({ table, column }));
    return measures.filter(
      (measure) => !holdsKeys(measure.column) && !isSame(read(one!, measure), read(other, measure)),
    );
  });
}

/** What each request adds, if all of them add the same. */
function constantStep(readings: readonly Reading[]): number[] | undefined {
  const step = readings[1]!.filter((entry) => typeof entry === 'number').filter((entry) => entry !== 0);
  const isMultiple = (reading: Reading, times: number) =>
    times === 0 ||
    isSame(
      reading,
      step.map((entry) => rounded(entry * times)),
    );
  return step.length > 0 && readings.every(isMultiple) ? step : undefined;
}

function reaches(seen: Reading, step: readonly number[], times: number): boolean {
  return seen.length === step.length && step.every((entry, at) => rounded(Number(seen[at]) / entry) >= times);
}

/** The values with which the changed cells of a column began. */
function startsOf(change: Change, { table, column }: Measure): Cell[] {
  if (column === undefined || holdsKeys(column)) return [];
  return cellsOf(change, table, column).flatMap(({ before }) => (before === undefined ? [] : [before]));
}

/** Whether the cells that a second run changed began with values that the first began with. */
function startAlike(measure: Measure, run: SerialRun, change: Change): boolean {
  const known = new Set(run.changes.flatMap((one) => startsOf(one, measure)));
  const own = startsOf(change, measure);
  return known.size === 0 || own.length === 0 || own.some((value) => known.has(value));
}

/** NaN unless all its entries are numbers. */
const totalOf = (reading: Reading) =>
  rounded(reading.reduce<number>((sum, entry) => sum + (typeof entry === 'number' ? entry : NaN), 0));

const sizeOf = (reading: Reading) =>
  reading.reduce<number>((sum, entry) => sum + (typeof entry === 'number' ? Math.abs(entry) : 1), 0);
