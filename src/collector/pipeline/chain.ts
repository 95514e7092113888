import { encodeRequest } from '../../core/otlp/encode.js';
import { DecodeError } from '../../core/otlp/reader.js';
import { countItems } from '../../core/otlp/signals.js';
import { type Log, throttled } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Batch } from './batch.js';
import {
  type AssemblySettings,
  Rejected,
  type ReleasedTraces,
  type Rewriter,
  type TraceProcessor,
} from './contracts.js';

const DEFAULT_ASSEMBLY: AssemblySettings = { waitMs: 7000, maxWaitMs: 60_000, minWaitMs: 0, maxSpans: 100_000 };

export type Chain = Required<TraceProcessor> & { readonly assembly: AssemblySettings };

/**
 * Trace processors in a row, behind one assembly. Where two set the same wait, the earlier is heard. With `onError`,
 * a processor that throws is passed by, so that its traces go on as they are.
 */
export function chain(stages: readonly TraceProcessor[], onError?: (error: unknown) => void): Chain {
  let isClosed = false;
  return {
    assembly: stages.reduceRight<AssemblySettings>((all, { assembly }) => ({ ...all, ...assembly }), DEFAULT_ASSEMBLY),
    async process(released: ReleasedTraces, now: number) {
      for (const stage of stages) {
        try {
          if (!isClosed) released = await stage.process(released, now);
        } catch (error) {
          if (!onError) throw error;
          onError(error);
        }
      }
      return released;
    },
    save: (now) => stages.forEach((stage) => stage.save?.(now)),
    tidy: (now) => stages.forEach((stage) => stage.tidy?.(now)),
    close() {
      isClosed = true;
      for (const stage of stages) stage.close?.();
    },
  };
}

/** Throws what a rewriter throws. */
export function rewritten(received: Batch, rewriters: readonly Rewriter[]): Batch {
  const { signal, items, verdicts } = received;
  const bytes = rewriters.reduce((request, step) => step.rewrite(request, signal) ?? request, received.bytes);
  if (bytes === received.bytes) return received;
  return new Batch(signal, bytes, rewriters.some(({ drops }) => drops) ? countItems(signal, bytes) : items, verdicts);
}

/** For data that has no sender to refuse: the items to blame go to `onLoss`, and the rest goes on. */
export function goodPartsOf(batch: Batch, rewriters: readonly Rewriter[], onLoss: OnLoss): Batch {
  try {
    return rewritten(batch, rewriters);
  } catch (error) {
    if (!(error instanceof Rejected || error instanceof DecodeError)) throw error;
    const halves = error instanceof Rejected ? batch.halves() : undefined;
    if (halves) return Batch.join(halves.map((half) => goodPartsOf(half, rewriters, onLoss)));
    onLoss(batch, error);
    return new Batch(batch.signal, Buffer.alloc(0), 0);
  }
}

type OnLoss = (lost: Batch, error: Error) => void;

/** Logs and counts what `goodPartsOf` gives up. */
export function lossReporter(processor: string, log: Log, metrics: Metrics): OnLoss {
  const complain = throttled(log, 'error');
  return ({ signal, items }, { message }) => {
    if (signal === 'traces') metrics.dropped.inc({ processor }, items);
    complain(`Dropped data that can no longer be refused to its sender: ${message}`);
  };
}

/** A rewriter that is listed behind a trace processor works on the traces as they leave. */
export function asStage(rewriter: Rewriter, onLoss: OnLoss): TraceProcessor {
  return {
    process: (released) => ({
      ...released,
      traces: released.traces.flatMap((trace) => {
        const before = new Batch('traces', encodeRequest(trace.spans), trace.spans.length);
        const after = goodPartsOf(before, [rewriter], onLoss);
        return after === before ? trace : after.items > 0 ? { ...trace, spans: after.spans } : [];
      }),
    }),
  };
}
