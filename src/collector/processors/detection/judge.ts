// The one place where a running bridge calls the race rules on a trace. It runs on the analysis thread.
import { type Analysis, analyse, mayTouchState, observe, touchesState } from '../../../core/races/analyse.js';
import type { Trace } from '../../../core/races/evidence/trace.js';
import type { Detection } from '../../../core/races/findings/accepted.js';
import { Identifier } from '../../../core/races/findings/identity.js';
import { withMarkers } from '../../../core/races/findings/markers.js';
import { type Occurrence, recorder } from '../../../core/races/findings/occurrence.js';
import type { Verdicts } from '../../../core/races/findings/verdicts.js';
import { Window } from '../../../core/races/matching/window.js';
import type { Gap, Observed } from '../../../core/races/history/access.js';
import { Predictor } from '../../../core/races/predict.js';
import type { Race } from '../../../core/races/race.js';
import type { TraceVisits } from '../../pipeline/contracts.js';
import type { Usage } from '../../../store/verdicts.js';
import { LastingRecorder } from './record.js';
import { hasOwnEvents, usageOf } from './usage.js';

export interface JudgeSetup extends Detection {
  /** There the visits are handed on, to meet those of other bridges. */
  readonly inFleet: boolean;
  /** Then nothing reads a trace's usage. */
  readonly hasNoStore?: boolean;
}

export interface Judgement {
  /** They reach the store and the exporters whole. Lists are joined with those of other traces. */
  readonly verdicts: Verdicts;
  /** The race of each of the verdicts' occurrences. */
  readonly races: Race[];
  /** In a fleet, for the rules between requests. */
  readonly summary: TraceVisits | undefined;
  /** Where a store counts it. */
  readonly usage: Usage | undefined;
  readonly observed: Observed;
  readonly gaps: readonly Gap[];
  /** A trace that is yet to come may race with this one. */
  readonly mayRace: boolean;
}

/** Finds a trace's races with itself and, except in a fleet, with the traces judged before. */
export class Judge {
  readonly window: Window;
  private readonly identifier = new Identifier();
  private readonly predictor = new Predictor(this.identifier);
  private readonly recorder: LastingRecorder;

  constructor(
    private readonly setup: JudgeSetup,
    memoryBytes: number,
  ) {
    this.window = new Window(setup.rules, memoryBytes);
    this.recorder = new LastingRecorder(setup.accepted, this.identifier);
  }

  /** Says that some judgement was lost, so that what it alone told is told again. */
  tellAgain(): void {
    this.predictor.reportAgain();
    this.recorder.explainAgain();
  }

  /** What would be said of a trace by itself. It is not remembered. */
  sayOf(trace: Trace): Said {
    const { rules, hasNoStore } = this.setup;
    const { races, observed } = analyse(trace, rules, { skipsReadOnly: true });
    return saidOf(hasNoStore ? undefined : usageOf(trace, observed, rules), races.map(recorder(this.identifier)));
  }

  /** What the store counts of a trace. Undefined without a store. */
  usageOf(trace: Trace): Usage | undefined {
    const { rules, hasNoStore } = this.setup;
    return hasNoStore ? undefined : usageOf(trace, observe(trace, rules, { skipsReadOnly: true }), rules);
  }

  /** Nothing for a trace that touches no state. With `replace`, an earlier form of the trace has been judged. */
  judge(trace: Trace, now: number, replace: boolean): Judgement | undefined {
    const { rules, inFleet, hasNoStore } = this.setup;
    if (!mayTouchState(trace.spans, rules) && !hasOwnEvents(trace.spans)) return undefined;
    const analysis = analyse(trace, rules, { skipsReadOnly: true });
    const { visits, observed } = analysis;
    const usage = hasNoStore ? undefined : usageOf(trace, observed, rules);
    const hasNews = visits.length > 0 || replace;
    const between = hasNews && !inFleet ? this.window.add(trace.id, visits, now, replace) : [];
    const races = analysis.races.concat(between);
    if (replace) this.recorder.explainAgain();
    const occurrences = races.map((race) => this.recorder.record(race, now));
    const { predictions, facts } = this.predictor.predict(trace, observed, now);
    return {
      verdicts: { rules, occurrences, predictions: predictions.map(withMarkers), facts },
      races,
      summary: hasNews && inFleet ? { traceId: trace.id, visits, replace } : undefined,
      usage,
      observed,
      gaps: replace ? [] : observed.gaps,
      mayRace: mayRaceLater(trace, analysis),
    };
  }
}

/** What a late part has to know of a judgement, to tell what it changes. */
export interface Said {
  readonly usage: Usage | undefined;
  readonly within: readonly Pick<Occurrence, 'key' | 'id'>[];
}

export function saidOf(usage: Usage | undefined, occurrences: readonly Occurrence[]): Said {
  const within = occurrences.filter(({ traceIds }) => traceIds[0] === traceIds[1]);
  return { usage, within: within.map(({ key, id }) => ({ key, id })) };
}

/** A finished request that only read from a database can no longer take part in a race. */
function mayRaceLater(trace: Trace, { visits, observed }: Analysis): boolean {
  return visits.length > 0 || (touchesState(observed) && trace.lacksParent);
}
