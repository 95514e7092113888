import { encodeRequest } from '../../core/otlp/encode.js';
import { scanRequest } from '../../core/otlp/scan.js';
import type { AssemblySettings, ReleasedTraces, Rewriter, TraceProcessor } from './contracts.js';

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

/** A rewriter that is listed behind a trace processor works on the traces as they leave. */
export function asStage(rewriter: Rewriter): TraceProcessor {
  return {
    process: (released) => ({
      ...released,
      traces: released.traces.map((trace) => {
        const rewritten = rewriter.rewrite(encodeRequest(trace.spans));
        return rewritten ? { ...trace, spans: scanRequest(rewritten).spans } : trace;
      }),
    }),
  };
}
