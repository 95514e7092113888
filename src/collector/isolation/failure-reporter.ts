import { type Log, throttled } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { type Failure, FAILURES, type TraceFailure } from './skip-list.js';

const FIXES: Partial<Record<Failure, string>> = {
  timeout: ' To allow more time, raise analysis_timeout of the raceway processor.',
  memory: ' To allow more memory, raise the limit of memory_limiter.',
};

/** Tells the log and the metrics of traces that were not analysed. */
export class FailureReporter {
  private readonly warnings = new Map<string, (message: string) => void>();

  constructor(
    log: Log,
    private readonly metrics: Metrics,
  ) {
    for (const reason of Object.keys(FAILURES)) {
      this.warnings.set(reason, throttled(log));
      metrics.unanalysed.inc({ reason }, 0);
    }
  }

  count(reason: Failure): void {
    this.metrics.unanalysed.inc({ reason });
  }

  log({ id, failure, detail }: TraceFailure): void {
    const cause = detail ? `${FAILURES[failure]} (${detail})` : FAILURES[failure];
    this.warnings.get(failure)!(`Trace ${id} goes on without a verdict: ${cause}.${FIXES[failure] ?? ''}`);
  }
}
