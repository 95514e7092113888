import type { Detection } from '../../core/races/findings/accepted.js';
import { UserError } from '../../util/errors.js';
import type { Databases } from '../database/databases.js';
import type { Setup, SharedSetup } from '../prove/setup.js';
import type { SerialRun } from '../prove/runs.js';
import { DatabaseObserver } from '../prove/observer.js';
import { isReading, operationName, operationPattern } from '../prove/operation.js';
import { type Effort, effortFor, type SessionOptions } from '../prove/options.js';
import { exactAndShifted, judgeRecorded, type RecordedTrial } from '../prove/recorded-trial.js';
import { excerptOf, statusOf } from '../prove/replies.js';
import { type HttpRequest, isAccepted, isServerError } from '../prove/request.js';
import { COMMIT_MS } from '../prove/runner.js';
import { measuresIn } from '../prove/state/measures.js';
import { NotTested } from '../prove/trial.js';
import { untested, type Verdict } from '../prove/verdict.js';
import type { Action, Candidate } from './plan.js';
import { startingStates } from './starting-states.js';

/** The end of the budget is kept for the trials that need a restart, since each has shown a difference already. */
const RESTART_SHARE = 0.25;

export const OUT_OF_BUDGET = 'The time of --budget was over.';
export const STOPPED = 'It was stopped before this was tried.';

export interface Outcome extends Verdict {
  /** Undefined if no starting state was found. */
  readonly trial?: RecordedTrial;
  readonly notTested?: NotTested['reason'];
}

export interface ExplorerSettings extends Pick<SessionOptions, 'copies' | 'rounds'> {
  readonly databases: Databases;
  readonly setup: SharedSetup;
  readonly detection: Detection;
  readonly budgetMs: number;
  readonly interrupted: AbortSignal;
  /** Throws if an earlier trial has ended the application, and it cannot be started again. */
  readonly checkRunning: () => Promise<void>;
  /** Called before each trial, with the outcomes so far. */
  readonly onProgress: (next: string, done: number, total: number, outcomes: readonly Outcome[]) => void;
}

class OutOfBudget extends Error {}

/** Tries the candidates in their order, for as long as the budget lasts. */
export class Explorer {
  /** It was interrupted, or could not go on. The outcomes so far still hold. */
  wasCutShort = false;
  failure: UserError | undefined;
  private readonly outcomes: Outcome[] = [];
  /** Trials that need a restart. That is slow, and may end the recorded logins, so they wait for the others. */
  private readonly needRestarts: { at: number; trial: RecordedTrial; effort: Effort }[] = [];
  private readonly deadline: number;

  constructor(private readonly settings: ExplorerSettings) {
    this.deadline = performance.now() + settings.budgetMs;
  }

  async explore(candidates: readonly Candidate[]): Promise<Outcome[]> {
    const { onProgress, interrupted, budgetMs } = this.settings;
    let done = 0;
    const announce = (name: string) =>
      onProgress(name, Math.min(done, candidates.length - 1), candidates.length, this.outcomes);
    try {
      for (; done < candidates.length; done++) {
        const candidate = candidates[done]!;
        if (this.deadline - performance.now() < RESTART_SHARE * budgetMs) await this.retryWithRestarts(announce);
        announce(nameOf(requestsOf(candidate)));
        await this.settings.checkRunning();
        await this.tryCandidate(candidate);
      }
      await this.retryWithRestarts(announce);
    } catch (error) {
      const isOutOfBudget = error instanceof OutOfBudget && !interrupted.aborted;
      if (!isOutOfBudget && !interrupted.aborted && !(error instanceof UserError)) throw error;
      this.wasCutShort = !isOutOfBudget;
      if (error instanceof UserError && !interrupted.aborted) this.failure = error;
      const reason = isOutOfBudget ? OUT_OF_BUDGET : STOPPED;
      for (const { at, trial } of this.needRestarts) this.outcomes[at] = untested(trial, reason);
      this.outcomes.push(
        ...candidates.slice(done).map((candidate) => untested({ requests: requestsOf(candidate) }, reason)),
      );
    }
    return this.outcomes;
  }

  private async retryWithRestarts(announce: (name: string) => void): Promise<void> {
    while (this.needRestarts.length > 0) {
      const { at, trial, effort } = this.needRestarts[0]!;
      announce(`${nameOf(trial.requests)}, with restarts`);
      this.outcomes[at] = await this.judge(trial, effort, this.settings.setup.restart);
      this.needRestarts.shift();
    }
  }

  private async tryCandidate(candidate: Candidate): Promise<void> {
    const [first, second] = candidate.actions as [Action, Action?];
    const requests = requestsOf(candidate);
    // A refused request may still be accepted beside another.
    if (this.onlyMetJob(first) || (second && isReading(second.request) && this.onlyMetJob(second))) return;

    if (!second && first.measures.length === 0 && !isAccepted(first.reply)) {
      const refusal = `${statusOf(first.reply)}${excerptOf(first.reply)}`;
      this.outcomes.push(
        untested({ requests }, `${operationName(first.request)} was refused in the visit (${refusal}).`),
      );
      return;
    }
    const trial = second ? await this.pairTrial(candidate) : copiesTrial(first);
    if (trial) {
      const outcome = await this.judge(trial, effortFor(this.settings, usualEffort(candidate)));
      // A page that only refreshes a cache in the database is no gap in the test.
      if (outcome.notTested !== 'nothing compared' || !requests.some(isReading)) this.outcomes.push(outcome);
    }
    // A request that needs the other's result, or that is wrong in itself, cannot race with it. That is no gap in the test.
    else if (new Set(requests.map(operationPattern)).size === 1 && second!.measures.length > 0) {
      const reason = `Two requests of ${operationName(first.request)} are not both accepted from any state of the visit.`;
      this.outcomes.push(untested({ requests }, reason));
    }
  }

  /** Whether a request that read, or was refused, seems to have changed data only because a job ran at that time. */
  private onlyMetJob({ request, measures }: Action): boolean {
    if (measures.length === 0 || !measures.every(this.settings.setup.background.late.touchesTableOf)) return false;
    const pattern = operationPattern(request);
    const isCopiesOfIt = ({ trial }: Outcome) =>
      trial?.requests.length === 1 && operationPattern(trial.requests[0]!) === pattern;
    return (
      isReading(request) ||
      (measures.every(this.settings.setup.background.late.has) && this.outcomes.some(isCopiesOfIt))
    );
  }

  private async judge(trial: RecordedTrial, effort: Effort, restart?: Setup['restart']): Promise<Outcome> {
    const { databases, detection, setup } = this.settings;
    const pause = (ms: number) => this.pause(ms);
    try {
      return {
        ...(await judgeRecorded(trial, { databases, detection, setup: { ...setup, ...effort, pause, restart } })),
        trial,
      };
    } catch (error) {
      if (!(error instanceof UserError) || this.settings.interrupted.aborted) throw error;
      if (!(error instanceof NotTested)) return untested(trial, error.message);
      if (error.reason === 'process memory' && setup.restart && !restart)
        this.needRestarts.push({ at: this.outcomes.length, trial, effort });
      return { ...untested(trial, error.message), notTested: error.reason };
    }
  }

  /** Looks for a state from which each of the two requests is accepted, and changes data. */
  private async pairTrial({ actions, alternatives }: Candidate): Promise<RecordedTrial | undefined> {
    for (const pair of [actions, ...alternatives]) {
      const [earlier, later] = pair as [Action, Action];
      for (const state of startingStates(earlier, later)) {
        const takenAt = state === later.before ? later.batch.from : earlier.batch.from;
        for (const { snapshots, time } of exactAndShifted(state, takenAt)) {
          if (!(await this.succeedsFrom(snapshots, later)) || !(await this.succeedsFrom(snapshots, earlier))) continue;
          const recorded = pair.flatMap((action, at) => (action.before === state ? recordedRuns(action, at) : []));
          return { requests: pair.map(({ request }) => request), snapshots, time, recorded };
        }
      }
    }
    return undefined;
  }

  private async succeedsFrom(snapshots: RecordedTrial['snapshots'], { request }: Action): Promise<boolean> {
    const { databases, setup } = this.settings;
    try {
      await databases.restore(snapshots);
    } catch {
      // A state that was put together may break a unique key.
      return false;
    }
    const reply = await setup.client.send(request);
    await this.pause(COMMIT_MS);
    if (!isAccepted(reply)) return false;
    const change = new DatabaseObserver(databases).change(snapshots, await databases.snapshot());
    return measuresIn(change).some((measure) => !setup.background.movesWhenIdle(measure) && !setup.isIgnored(measure));
  }

  private async pause(ms: number): Promise<void> {
    if (performance.now() > this.deadline) throw new OutOfBudget();
    await this.settings.setup.pause(ms);
  }
}

const requestsOf = ({ actions }: Candidate) => actions.map(({ request }) => request);
const nameOf = (requests: readonly HttpRequest[]) => [...new Set(requests.map(operationName))].join(' against ');

function copiesTrial(action: Action): RecordedTrial {
  const { request, reply, before, batch } = action;
  const intendedRefusal = isAccepted(reply) || isServerError(reply) ? undefined : statusOf(reply);
  return {
    requests: [request],
    snapshots: before,
    time: batch.from,
    recorded: recordedRuns(action, 0),
    intendedRefusal,
  };
}

function recordedRuns({ reply, change }: Action, request: number): SerialRun[] {
  if (reply.isStreamed) return [];
  return [{ answers: [{ ...reply, request }], changes: [new Map(), change], moved: [measuresIn(change)] }];
}

/** Quick requests get more copies and more rounds, and so do the riskier pairs. */
function usualEffort({ actions, isLongShot }: Candidate): Effort {
  const durationMs = actions.reduce((sum, { reply }) => sum + reply.durationMs!, 0);
  const fitting = (budgetMs: number, least: number, most: number) =>
    Math.max(least, Math.min(most, Math.floor(budgetMs / durationMs)));
  if (actions.length === 1) return { copies: fitting(600, 4, 8), rounds: 3 };
  return { copies: 2, rounds: isLongShot ? fitting(400, 2, 4) : fitting(1500, 6, 10) };
}
