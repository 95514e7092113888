import type { Reply } from './request.js';
import type { Change } from './state/changes.js';
import type { Measure } from './state/measures.js';

/** A reply, with the index of the request that it answers. Copies have one index. */
export interface Answer extends Reply {
  readonly request: number;
}

/** Requests sent one after another. */
export interface SerialRun {
  readonly answers: readonly Answer[];
  /** The change since the start: before any request, after one, after two, and so on. */
  readonly changes: readonly Change[];
  /** What each request moved. */
  readonly moved: readonly (readonly Measure[])[];
}

/** Requests sent at once. */
export interface Burst {
  readonly answers: readonly Answer[];
  readonly change: Change;
}
