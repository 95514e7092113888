import { compareFirstRuns } from './first-run.js';
import { type Difference, Judge } from './judge.js';
import type { SerialRun } from './runs.js';
import type { Observer } from './observer.js';
import { operationName } from './operation.js';
import { excerptOf, tally } from './replies.js';
import { isAccepted, isServerError } from './request.js';
import { JOB_MS, type ObservedBurst, type ObservedRun, Runner } from './runner.js';
import type { Setup } from './setup.js';
import { offsetsForCopies, offsetsForPair, type StartOffsets } from './start-offsets.js';
import { distinctMeasures, idOf, type Measure } from './state/measures.js';
import { checkAccepted, NotTested, ordersOf, refusalIn, type Trial } from './trial.js';

/** How long the data is watched after the first serial run, and at least before a difference counts. */
const SHORT_WATCH_MS = 100;
const LONG_WATCH_MS = 1000;
/** Rounds beyond `--rounds`, in which something that was seen once may be seen again. */
const MAX_EXTRA_ROUNDS = 30;
const MAX_FRESH_BURSTS = 2;

export interface Evidence {
  readonly burst: ObservedBurst;
  /** For each order of the requests, how the burst differs from it. */
  readonly differences: Difference[][];
  /** What differed in this burst or in the one before it. */
  readonly measures: Measure[];
}

export interface Comparison {
  readonly serial: readonly ObservedRun[][];
  readonly bursts: readonly ObservedBurst[];
  readonly judge: Judge;
  /** Undefined if no race was shown. */
  readonly evidence: Evidence | undefined;
  /** What requests change, and the application also changes in the background. */
  readonly background: Measure[];
  /** Differences that were seen in one burst and never again. */
  readonly unconfirmed: Difference[];
  readonly wasRestarted?: boolean;
}

/** Runs a trial's requests in turn and at once, and compares what they leave. */
export class Experiment {
  private readonly runner: Runner;
  private readonly orders: number[][];
  private serial: ObservedRun[][];
  private judge!: Judge;
  private readonly bursts: ObservedBurst[] = [];
  private extraRoundsLeft = MAX_EXTRA_ROUNDS;
  private readonly unconfirmed: Difference[] = [];
  /** Measures that differ even when the requests do not overlap, as behind a debouncing queue. */
  private readonly failedControl = new Set<string>();

  constructor(
    private readonly trial: Trial,
    observer: Observer,
    private readonly setup: Setup,
  ) {
    this.runner = new Runner(trial, observer, setup);
    this.orders = ordersOf(trial, setup.copies);
    this.serial = this.orders.map(() => []);
  }

  async run(): Promise<Comparison> {
    const warmUp = this.trial.recorded ? [] : await this.runEachOrder();
    if (warmUp.length > 0) checkAccepted(this.trial, warmUp);
    await this.calibrate();
    const firstRuns = this.trial.recorded ?? warmUp;
    const startsAlike =
      warmUp.length === 0 || this.runner.movedBetween(warmUp[0]!.start, this.serial[0]![0]!.start).length === 0;
    this.checkNotUsedUp(firstRuns, startsAlike);
    const evidence = (await this.findDifference()) ?? (await this.findServerError());
    if (evidence && startsAlike) await this.checkProcessMemory(firstRuns, evidence);
    // A token may have expired since the serial runs.
    if (!evidence && this.trial.recorded && this.bursts.slice(-2).every((burst) => refusalIn(this.trial, [burst])))
      checkAccepted(this.trial, await this.runEachOrder());
    const { serial, bursts, judge, unconfirmed } = this;
    const moved = distinctMeasures(serial.flat().flatMap((run) => run.moved.flat()));
    const background = moved.filter((measure) => this.isIgnored(measure) && !this.setup.isIgnored(measure));
    return { serial, bursts, judge, evidence, background, unconfirmed };
  }

  private isIgnored = (measure: Measure) => this.failedControl.has(idOf(measure)) || this.runner.isIgnored(measure);

  private async runEachOrder(): Promise<ObservedRun[]> {
    const runs: ObservedRun[] = [];
    for (const order of this.orders) runs.push(await this.runner.inTurn(order));
    return runs;
  }

  private async addSerialRuns(): Promise<void> {
    for (const [at, run] of (await this.runEachOrder()).entries()) this.serial[at]!.push(run);
    this.judge = new Judge(this.serial, this.isIgnored, this.setup.show);
  }

  /** Two serial runs of each order show what varies by itself. */
  private async calibrate(): Promise<void> {
    this.serial = this.orders.map(() => []);
    await this.addSerialRuns();
    if (this.trial.recorded) checkAccepted(this.trial, this.serial.flat());
    await this.runner.watchBackground(this.judge.comparesSomething ? SHORT_WATCH_MS : JOB_MS);
    await this.addSerialRuns();
    if (this.judge.comparesSomething || this.runner.waitsForJobs || !this.runner.startsJobs) return;
    this.runner.waitsForJobs = true;
    await this.calibrate();
  }

  private async findDifference(): Promise<Evidence | undefined> {
    const offsets = this.startOffsets();
    for (let round = 0; round < this.setup.rounds; round++) {
      const burst = await this.runner.atOnce(this.orders[0]!, offsets.next());
      this.bursts.push(burst);
      offsets.learn(this.judge.orderShownBy(burst));
      const evidence = this.judge.differences(burst) && (await this.confirm(burst));
      if (evidence) return evidence;
    }
    return undefined;
  }

  /** A difference counts if it comes again, and neither waiting nor sending the requests in turn brings it about. */
  private async confirm(first: ObservedBurst): Promise<Evidence | undefined> {
    const second = await this.repeat([first.offsetsMs], (burst) => this.judge.differences(burst) !== undefined);
    // If a periodic job caused both, it runs again within the time that lay between them.
    await this.runner.watchBackground(Math.max(LONG_WATCH_MS, second ? 1.2 * (second.batch.to - first.batch.from) : 0));
    await this.addSerialRuns();
    for (const order of this.orders) {
      const control = this.judge.differences(await this.runner.backToBack(order));
      for (const difference of control?.flat() ?? []) this.failedControl.add(idOf(difference));
    }
    this.judge = new Judge(this.serial, this.isIgnored, this.setup.show);
    const earlier = this.judge.differences(first)?.flat();
    const differences = second && this.judge.differences(second);
    if (earlier && differences)
      return { burst: second, differences, measures: distinctMeasures([...earlier, ...differences.flat()]) };
    this.unconfirmed.push(...(earlier ?? []));
    return undefined;
  }

  /** A server error that no serial run has. It must come with two or three copies too, or it may be overload. */
  private async findServerError(): Promise<Evidence | undefined> {
    const fails = ({ answers }: Pick<SerialRun, 'answers'>) => answers.some(isServerError);
    const first = this.bursts.find(fails);
    if (!first || this.serial.flat().some(fails)) return undefined;
    const isSmall = first.offsetsMs.length <= 2;
    const offsets = isSmall ? [first.offsetsMs] : [2, 2, 3].map((copies) => Array<number>(copies).fill(0));
    const burst = await this.repeat(offsets, fails);
    if (!burst) return undefined;
    // A server that fails now and then, whatever it is sent, fails in as many serial requests too.
    for (let sent = 0; sent < this.bursts.indexOf(burst) - this.bursts.indexOf(first) + 1; sent++)
      if (fails(await this.runner.backToBack(this.orders[sent % this.orders.length]!))) return undefined;
    const differences = this.serial.map(([run]): Difference[] => {
      const inTurn = `no server error (${tally(run!.answers.slice(0, burst.answers.length))})`;
      const atOnce = `a server error (${tally(burst.answers)}${excerptOf(burst.answers.find(isServerError)!)})`;
      return [{ table: '', kind: 'failed', requests: burst.answers.length, inTurn, atOnce }];
    });
    return { burst, differences, measures: [] };
  }

  /** Bursts with each of the offsets in turn, until one is as wanted. */
  private async repeat(offsets: readonly (readonly number[])[], isWanted: (burst: ObservedBurst) => boolean) {
    for (let round = 0; this.extraRoundsLeft-- > 0; round++) {
      const offsetsMs = offsets[round % offsets.length]!;
      const burst = await this.runner.atOnce(this.orders[0]!.slice(0, offsetsMs.length), offsetsMs);
      this.bursts.push(burst);
      if (isWanted(burst)) return burst;
    }
    return undefined;
  }

  private startOffsets(): StartOffsets {
    const [first, second] = this.serial.map((runs) =>
      Math.min(...runs.map(({ answers }) => answers[0]!.durationMs ?? 0)),
    );
    return second === undefined ? offsetsForCopies(this.setup.copies, first!) : offsetsForPair(first!, second);
  }

  private checkNotUsedUp(firstRuns: readonly SerialRun[], startsAlike: boolean): void {
    const { isUsedUp } = compareFirstRuns(firstRuns, this.serial, this.judge, this.isIgnored);
    if (!isUsedUp && !refusalIn(this.trial, this.serial.flat())) return;
    const { answers } =
      this.serial.map(([run]) => run!).find(({ answers }) => !isAccepted(answers[0]!)) ?? this.serial[0]![0]!;
    const name = operationName(this.trial.requests[answers[0]!.request]!);
    const what = `${name} worked only the first time. Later it got ${tally(answers.slice(0, 1))}${excerptOf(answers[0]!)}`;
    if (startsAlike) throw new NotTested('process memory', `${what}. ${this.adviceOnMemory()}`);
    throw new NotTested('refused', `${what}. The warm-up used it up, and the reset does not undo that. Try --restore.`);
  }

  private async checkProcessMemory(firstRuns: readonly SerialRun[], { measures, burst }: Evidence): Promise<void> {
    const first = compareFirstRuns(firstRuns, this.serial, this.judge, this.isIgnored);
    // A job may have written just before or just after the data was read.
    const own = first.measures.filter((measure) => !this.setup.background.late.touchesTableOf(measure));
    const isDoubtful = ({ table }: Measure) => own.some((measure) => measure.table === table);
    if (!first.answersOtherwise && !measures.some(isDoubtful)) return;
    // The serial runs hold for the rest of the data, so a burst to a new process can settle it.
    const { restart } = this.setup;
    for (let tries = 0; restart && !first.answersOtherwise && tries < MAX_FRESH_BURSTS; tries++) {
      await this.trial.prepare().then(restart);
      const fresh = await this.runner.atOnce(this.orders[0]!, burst.offsetsMs);
      if (this.judge.differences(fresh)?.every((ofOrder) => !ofOrder.every(isDoubtful))) return;
    }
    const name = this.trial.requests.map(operationName).join(' against ');
    throw new NotTested(
      'process memory',
      `${name} did something else at once than in turn, but that proves nothing: from the same data, it also did something else the first time than later. ${this.adviceOnMemory()}`,
    );
  }

  private adviceOnMemory(): string {
    const restart = this.setup.restart
      ? ''
      : ', or give the command that starts it, so that it is restarted before each run';
    return `The application keeps state that is not restored, such as a cache. Name every store with --database${restart}.`;
  }
}
