import type { PartialSuccess } from '../otlp/replies.js';
import type { Span } from '../otlp/span.js';
import type { Verdicts } from '../races/occurrence.js';
import type { Batch } from './batch.js';

/** The same data may well be taken later. */
export class Retryable extends Error {
  constructor(
    message: string,
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}

/** Sending the same data again cannot help. */
export class Permanent extends Error {}

/** Refused for its size, so that its halves may be taken. */
export class Oversized extends Permanent {}

export interface Exporter {
  /** Resolves once the backend has the batch. Throws `Retryable` or `Permanent`; the queue does the rest. */
  send(batch: Batch, signal: AbortSignal): Promise<PartialSuccess | void>;
  close?(): Promise<void> | void;
  /** Set where a batch may be cut anywhere. Other exporters get whole traces, one batch at a time and in order. */
  readonly maxBytes?: number;
}

export interface ReleasedTrace {
  readonly id: string;
  readonly spans: Span[];
}

/** A processor that works on whole traces. The pipeline assembles them, and keeps them in the journal meanwhile. */
export interface TraceProcessor {
  readonly assembly: AssemblySettings;
  /** Annotates the spans in place. */
  process(traces: readonly ReleasedTrace[], now: number): Verdicts | undefined;
  /** Writes down what it must remember of the traces processed so far. Until this succeeds they stay in the journal. */
  save(now: number): void;
  /** Called about once a second. */
  tidy(now: number): void;
}

export interface AssemblySettings {
  readonly waitMs: number;
  readonly maxWaitMs: number;
  readonly maxSpans: number;
}
