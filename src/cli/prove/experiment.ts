import type { Client } from './client.js';
import { type Burst, type Difference, Judge, type SerialRun, type ShowCell } from './judge.js';
import type { Observer } from './observer.js';
import type { HttpRequest } from './request.js';
import type { SpanLog } from './span-log.js';
import { type Change, changeBetween } from './state/changes.js';
import { idOf, type Measure, measuresIn } from './state/measures.js';
import type { State } from './state/state.js';
import { checkAccepted, ordersOf, sendAtOnce, sendInTurn, type Sent, type Trial } from './trial.js';

/** How long the data is watched for writes that come after the reply. */
const GLANCE_MS = 100;
const PATIENCE_MS = 500;
const MAX_WAITS = 10;

export interface Setup {
  readonly client: Client;
  readonly spans: SpanLog;
  readonly copies: number;
  readonly rounds: number;
  readonly isIgnored: (measure: Measure) => boolean;
  readonly show: ShowCell;
  readonly pause: (ms: number) => Promise<void>;
}

export interface Comparison {
  readonly serial: readonly (SerialRun & Sent)[][];
  readonly bursts: readonly Sent[];
  readonly compared: readonly Measure[];
  readonly varying: readonly Measure[];
  /** For each order of the requests, how the last burst differs from it. Nothing if every burst was explained. */
  readonly differences: Difference[][] | undefined;
}

/** Runs a trial's requests in turn and at once, and compares what they leave. */
export class Experiment {
  private readonly orders: number[][];
  /** Measures that move without any request, such as an uptime. */
  private readonly restless = new Set<string>();
  private writesLate = false;

  constructor(
    private readonly trial: Trial,
    private readonly observer: Observer,
    private readonly setup: Setup,
  ) {
    this.orders = ordersOf(trial, setup.copies);
  }

  async run(): Promise<Comparison> {
    await this.warmUp();
    const serial = this.orders.map((): (SerialRun & Sent)[] => []);
    const runEachOrder = async (watchMs: number) => {
      for (const [at, order] of this.orders.entries()) serial[at]!.push(await this.inTurn(order, watchMs));
      return new Judge(serial, (measure) => this.isIgnored(measure), this.setup.show);
    };
    await runEachOrder(GLANCE_MS);
    let judge = await runEachOrder(0);
    const bursts: Sent[] = [];
    let differences: Difference[][] | undefined;
    while (!differences && bursts.length < this.setup.rounds) {
      const { readAgain, ...burst } = await this.atOnce(this.orders[bursts.length % this.orders.length]!);
      bursts.push(burst);
      if (!judge.differences(burst)) continue;
      // Before it counts, its last writes must have come, and a serial run must still behave as it did before.
      const settled = await readAgain();
      judge = await runEachOrder(GLANCE_MS);
      differences = judge.differences(settled);
    }
    return { serial, bursts, compared: judge.compared, varying: judge.varying, differences };
  }

  /** The first requests fill caches, and create rows that a reset may leave in place. */
  private async warmUp(): Promise<void> {
    const { client, spans, pause } = this.setup;
    const sent: Sent[] = [];
    let requests: readonly HttpRequest[] = [];
    for (const order of this.orders)
      sent.push(await sendInTurn(client, (requests = await this.trial.prepare()), order));
    checkAccepted(this.trial, sent);
    await this.observer.focusOn(() => spans.of(sent.map(({ batch }) => batch)));
    const moves = async (ms: number) => {
      const before = await this.observer.read(requests[0]!);
      await pause(ms);
      return measuresIn(changeBetween(before, await this.observer.read(requests[0]!)));
    };
    if ((await moves(GLANCE_MS)).length === 0) return;
    // Late writes end, and a counter of the application's own does not.
    await pause(2 * PATIENCE_MS);
    for (const measure of await moves(PATIENCE_MS)) this.restless.add(idOf(measure));
  }

  private async inTurn(order: readonly number[], watchMs: number): Promise<SerialRun & Sent> {
    const requests = await this.trial.prepare();
    const read = () => this.observer.read(requests[0]!);
    const start = await read();
    const [changes, moved] = [[new Map()] as Change[], [] as Measure[][]];
    let last = start;
    const sent = await sendInTurn(this.setup.client, requests, order, async () => {
      const state = this.writesLate ? await this.settled(read, PATIENCE_MS) : await read();
      changes.push(changeBetween(start, state));
      moved.push(measuresIn(changeBetween(last, state)));
      last = state;
    });
    if (this.writesLate || watchMs === 0) return { ...sent, changes, moved };
    const isBlank = !this.differs(start, last);
    this.writesLate = this.differs(last, await this.settled(read, isBlank ? PATIENCE_MS : watchMs));
    return this.writesLate ? this.inTurn(order, watchMs) : { ...sent, changes, moved };
  }

  private async atOnce(order: readonly number[]): Promise<Burst & Sent & { readAgain: () => Promise<Burst> }> {
    const requests = await this.trial.prepare();
    const read = () => this.observer.read(requests[0]!);
    const start = await read();
    const sent = await sendAtOnce(this.setup.client, requests, order);
    const ending = (state: State) => ({ ...sent, change: changeBetween(start, state) });
    const readAgain = async () => ending(await this.settled(read, PATIENCE_MS));
    return { ...(this.writesLate ? await readAgain() : ending(await read())), readAgain };
  }

  /** The state once it has stayed the same for `quietMs`. */
  private async settled(read: () => Promise<State>, quietMs: number): Promise<State> {
    let state = await read();
    for (let waits = 0; waits < MAX_WAITS; waits++) {
      await this.setup.pause(quietMs);
      const before = state;
      if (!this.differs(before, (state = await read()))) break;
    }
    return state;
  }

  private differs(before: State, after: State): boolean {
    return measuresIn(changeBetween(before, after)).some((measure) => !this.isIgnored(measure));
  }

  private isIgnored(measure: Measure): boolean {
    return this.restless.has(idOf(measure)) || this.setup.isIgnored(measure);
  }
}
