import type { Access, Hold } from '../history/access.js';
import type { Confidence, Race, RaceType, Verdict } from '../race.js';

/** What is known of the order of two requests' accesses: from their timestamps, or from their trace. */
export interface Timing {
  /** How sure it is that `other` took effect after `read`, and was decided before `write`. Nothing if it was not. */
  between(read: Access, other: Access, write: Access): Confidence | undefined;
  /** Whether the clocks leave room for that, so that values may still show it. */
  mayBeBetween(read: Access, other: Access, write: Access): boolean;
  /** How sure it is that nothing orders the two. */
  unordered(a: Access, b: Access): Confidence | undefined;
  /** Whether one time is earlier than another beyond all doubt. */
  isBefore(a: number, b: number): boolean;
}

/** One reason why a prediction is more, or less, worth a look. */
export interface Signal {
  readonly points: number;
  readonly text: string;
}

/** What could go wrong if a request ran twice at once. */
export interface Forecast {
  /** The harm, as a sentence. */
  readonly harm: string;
  readonly signals: readonly Signal[];
  readonly columns?: readonly string[] | undefined;
  readonly reason?: string | undefined;
  /** A unique index on some of these columns prevents it. */
  readonly unlessUnique?: readonly string[] | undefined;
}

/** One type of race: when it holds, how it is explained, and how it is fixed. */
export interface Rule {
  readonly type: RaceType;
  readonly summary: string;
  /** How it happens and what harm it does, for a reader who has no finding at hand. */
  readonly description: string;
  /** The usual fixes. `fix` gives the one for a race. */
  readonly help: string;
  /** Judges two accesses to one variable. It is asked both ways round. */
  judge?(first: Access, second: Access, timing: Timing): Verdict | undefined;
  /** Judges one request's write, or its wait for a lock. `guards` are the locks that it holds since its read. */
  predict?(access: Access, guards: readonly Hold[]): Forecast | undefined;
  explain(race: Race): string;
  /** Must be safe to apply as it is written. */
  fix(race: Race): string;
}
