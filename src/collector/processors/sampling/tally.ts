import type { Metrics } from '../../telemetry/metrics.js';
import { Decision } from './decisions.js';
import type { Policy } from './policies.js';

const LABELS = {
  [Decision.Kept]: { decision: 'sampled', sampled: 'true' },
  [Decision.Passed]: { decision: 'not_sampled', sampled: 'false' },
  [Decision.Dropped]: { decision: 'dropped', sampled: 'false' },
};

/** What a sampler did in one round. It is reported at once, since a labelled counter is too slow for every trace. */
export class Tally {
  errors = 0;
  droppedSpans = 0;
  readonly decided = { [Decision.Kept]: 0, [Decision.Passed]: 0, [Decision.Dropped]: 0 };
  /** Those that were not kept, and those that were. */
  readonly lateSpans: [number, number] = [0, 0];
  /** For each policy, how often it did not match and how often it did. */
  readonly matches: Map<Policy, [number, number]>;

  constructor(policies: readonly Policy[]) {
    this.matches = new Map(policies.map((policy) => [policy, [0, 0]]));
  }

  report(processor: string, metrics: Metrics): void {
    const { tail } = metrics.processors;
    metrics.dropped.inc({ processor }, this.droppedSpans);
    tail.errors.inc({ processor }, this.errors);
    tail.tooEarly.inc({ processor }, 0);
    this.lateSpans.forEach((count, isKept) => tail.lateSpans.inc({ processor, sampled: String(isKept === 1) }, count));
    for (const decision of Object.values(Decision)) {
      tail.decided.inc({ processor, ...LABELS[decision] }, this.decided[decision]);
      tail.newTraces.inc({ processor }, this.decided[decision]);
    }
    for (const [{ name: policy, drops }, [misses, hits]] of this.matches) {
      tail.byPolicy.inc({ processor, policy, ...LABELS[Decision.Passed] }, misses);
      tail.byPolicy.inc({ processor, policy, ...LABELS[drops ? Decision.Dropped : Decision.Kept] }, hits);
      tail.executions.inc({ processor, policy }, misses + hits);
    }
  }
}
