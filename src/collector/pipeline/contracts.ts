import type { PartialSuccess } from '../../core/otlp/replies.js';
import type { Signal } from '../../core/otlp/signals.js';
import type { Span } from '../../core/otlp/span.js';
import type { Visit } from '../../core/races/race.js';
import type { Scrubber } from '../../core/scrub/scrubber.js';
import type { BatchVerdicts, TraceUsage } from '../../store/verdicts.js';
import type { Batch } from './batch.js';

/** The same data may well be taken later. */
export class Retryable extends Error {
  constructor(
    message: string,
    /** Set, if only to zero, where the backend asks for less data. */
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}

/** Sending the same data again cannot help. */
export class Permanent extends Error {}

/** Refused for something in it, so that the rest may be taken. */
export class Invalid extends Permanent {}

/** Refused for its size, so that its halves may be taken. */
export class Oversized extends Permanent {}

/** A processor failed on something in a request, and its config says that this must not go on. */
export class Rejected extends Error {}

export interface Exporter {
  /** Resolves once the backend has the batch. Throws `Retryable` or `Permanent`; the queue does the rest. */
  send(batch: Batch, signal: AbortSignal): Promise<PartialSuccess | void>;
  close?(): Promise<void> | void;
  /** Why the bridge is not ready, while what this needs has never been reached. */
  unready?(): string | undefined;
  /** Set where a batch may be cut anywhere. Other exporters get whole traces, one batch at a time and in order. */
  readonly maxBytes?: number;
  /** Set where each batch has a large cost of its own. While much data comes, it gathers for this long between batches. */
  readonly gatherMs?: number;
  /** Set where a batch that holds verdicts and no spans is worth sending. */
  readonly takesVerdicts?: boolean;
}

/** A processor that works on each request by itself. */
export interface Rewriter {
  /** The changed request, or nothing if it stays as it is. Throws `Rejected` or `DecodeError` to refuse it. */
  rewrite(request: Buffer, signal: Signal): Buffer | undefined;
  /** Set where the changed request may have fewer items. */
  readonly drops?: boolean;
  /** For what comes by other ways: messages that quote a request, and snapshots. */
  readonly scrubber?: Scrubber;
}

export interface ReleasedTrace {
  readonly id: string;
  readonly spans: Span[];
  /** Set by detection where a trace that is yet to come may race with this one. */
  mayRace?: boolean;
  usage?: TraceUsage | undefined;
}

/** What a trace did with shared state. With `replace`, this is instead of what was said of it before. */
export interface TraceVisits {
  readonly traceId: string;
  readonly visits: readonly Visit[];
  readonly replace: boolean;
}

/** Traces that leave the assembly together, with what has been found in them. */
export interface ReleasedTraces {
  readonly traces: readonly ReleasedTrace[];
  /** Another bridge of the fleet has delivered these. They pass only to be remembered, and are not to be counted. */
  readonly isReplay?: boolean;
  readonly verdicts?: BatchVerdicts;
  /** In a fleet, for the rules between requests. */
  readonly summaries?: readonly TraceVisits[];
  /** Marks the spans of these verdicts' races in further traces. */
  readonly tagRaces?: (traces: readonly ReleasedTrace[]) => Promise<void>;
}

/** A processor that works on whole traces. The pipeline assembles them, and keeps them in the journal meanwhile. */
export interface TraceProcessor {
  readonly assembly?: Partial<AssemblySettings>;
  /** May annotate spans in place, leave traces out, and bring back traces that it left out before. One call at a time. */
  process(released: ReleasedTraces, now: number): ReleasedTraces | Promise<ReleasedTraces>;
  /** Writes down what it must remember of the traces processed so far. Until this succeeds they stay in the journal. */
  save?(now: number): void;
  /** Called about once a second. */
  tidy?(now: number): void;
  /** A `process` that is under way then ends soon, and its result is not used. */
  close?(): void;
}

/** A trace is due `waitMs` after its last span or `maxWaitMs` after its first, but never within `minWaitMs` of its first. */
export interface AssemblySettings {
  readonly waitMs: number;
  readonly maxWaitMs: number;
  readonly minWaitMs?: number;
  readonly maxSpans: number;
}
