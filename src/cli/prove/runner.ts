import { LateWrites } from './background.js';
import type { Setup } from './setup.js';
import type { Burst, SerialRun } from './runs.js';
import type { Observer } from './observer.js';
import type { HttpRequest } from './request.js';
import type { Change } from './state/changes.js';
import { type Measure, measuresIn } from './state/measures.js';
import { sendAtOnce, sendInTurn, type Sent, type Trial } from './trial.js';

/** Some frameworks commit just after they have replied. */
export const COMMIT_MS = 15;
/** How long a job that a request has queued may take to write. */
export const JOB_MS = 500;
const MAX_JOB_WAITS = 10;

export type ObservedRun = SerialRun & Sent & { readonly start: unknown };
export type ObservedBurst = Burst & Sent & { readonly offsetsMs: readonly number[] };

/** Sends a trial's requests from its starting state, and reads what they change. */
export class Runner {
  /** Set where requests change nothing before they reply. What their jobs change is then waited for and compared. */
  waitsForJobs = false;
  private readonly late = new LateWrites();
  private latest: unknown;
  /** `--observe` sends the headers of the round's own request. */
  private tested!: HttpRequest;

  constructor(
    private readonly trial: Trial,
    private readonly observer: Observer,
    private readonly setup: Setup,
  ) {}

  isIgnored = (measure: Measure): boolean => {
    const { background, isIgnored } = this.setup;
    return isIgnored(measure) || background.movesWhenIdle(measure) || (!this.waitsForJobs && this.late.has(measure));
  };

  movedBetween(before: unknown, after: unknown): Measure[] {
    return measuresIn(this.observer.change(before, after)).filter((measure) => !this.isIgnored(measure));
  }

  /** Reads the data after each request. */
  async inTurn(order: readonly number[]): Promise<ObservedRun> {
    const { requests, start } = await this.begin();
    const changes: Change[] = [new Map()];
    const moved: Measure[][] = [];
    const sent = await sendInTurn(this.setup.client, requests, order, async () => {
      const before = this.latest;
      const after = await this.readAfterReply();
      changes.push(this.observer.change(start, after));
      moved.push(measuresIn(this.observer.change(before, after)));
    });
    return { ...sent, changes, moved, start };
  }

  /** A control: the requests follow each other as closely as they can without overlapping. */
  async backToBack(order: readonly number[]): Promise<Burst> {
    const { requests, start } = await this.begin();
    const { answers } = await sendInTurn(this.setup.client, requests, order);
    return { answers, change: this.observer.change(start, await this.readAfterReply()) };
  }

  async atOnce(order: readonly number[], offsetsMs: readonly number[]): Promise<ObservedBurst> {
    const { requests, start } = await this.begin();
    const sent = await sendAtOnce(this.setup.client, requests, order, offsetsMs);
    return { ...sent, offsetsMs, change: this.observer.change(start, await this.readAfterReply()) };
  }

  /** Sends nothing for a while, and notes what changes all the same. */
  async watchBackground(ms: number): Promise<void> {
    this.late.add(await this.setup.background.watch(ms, JOB_MS, (waitMs) => this.movedWithin(waitMs)));
  }

  get startsJobs(): boolean {
    return !this.late.all.every(this.setup.background.movesWhenIdle);
  }

  private async begin() {
    const requests = await this.trial.prepare();
    this.tested = requests[0]!;
    return { requests, start: await this.read() };
  }

  private async read(): Promise<unknown> {
    return (this.latest = await this.observer.read(this.tested));
  }

  private async movedWithin(ms: number): Promise<Measure[]> {
    const before = this.latest;
    await this.setup.pause(ms);
    return measuresIn(this.observer.change(before, await this.read())).filter((one) => !this.setup.isIgnored(one));
  }

  private async readAfterReply(): Promise<unknown> {
    await this.setup.pause(COMMIT_MS);
    await this.read();
    for (let waits = 0; this.waitsForJobs && waits < MAX_JOB_WAITS; waits++)
      if ((await this.movedWithin(JOB_MS)).every(this.isIgnored)) break;
    return this.latest;
  }
}
