import type { SpanNode } from '../core/causality/model.js';
import { Latency } from '../core/insight/latency.js';
import type { Trace } from '../core/races/evidence/trace.js';
import { operationOf } from '../store/rollup-builder.js';
import { addCounts, type Counts, type Rollup } from '../store/rollups.js';
import { rounded } from './query.js';

export interface Anomaly {
  readonly severity: 'Minor' | 'Warning' | 'Critical';
  readonly actual_duration_ms: number;
  readonly expected_duration_ms: number;
  readonly std_dev_from_mean: number;
  readonly description: string;
}

/** Each operation's counts, whichever kinds of span share its name. */
export function byOperation(rollups: readonly Rollup[]): Map<string, Counts> {
  const sums = new Map<string, Counts>();
  for (const { key, counts } of rollups) {
    const id = JSON.stringify(key.slice(0, 2));
    sums.set(id, addCounts(sums.get(id) ?? {}, counts));
  }
  return sums;
}

/** The spans that are far slower than their operation usually is. */
export function anomaliesIn(trace: Trace, rollups: readonly Rollup[]): Map<SpanNode, Anomaly> {
  const baselines = new Map(
    Array.from(byOperation(rollups), ([id, counts]) => {
      const baseline = new Latency(counts);
      return [id, { baseline, threshold: baseline.threshold ?? Infinity }];
    }),
  );
  const anomalies = new Map<SpanNode, Anomaly>();
  for (const node of trace.graph.nodes) {
    const { process, name } = trace.spanOf(node);
    const known = baselines.get(JSON.stringify([process.service, operationOf(name)]));
    const actual = (node.end.time - node.start.time) / 1e6;
    if (!known || actual < known.threshold) continue;
    const { baseline, threshold } = known;
    const expected = baseline.percentile(0.5);
    anomalies.set(node, {
      severity: actual > 4 * threshold ? 'Critical' : actual > 2 * threshold ? 'Warning' : 'Minor',
      actual_duration_ms: rounded(actual),
      expected_duration_ms: rounded(expected),
      std_dev_from_mean: rounded((actual - baseline.mean) / (baseline.deviation || 1)),
      description: `${name} took ${actual.toFixed(1)} ms, where half of ${baseline.count} took ${expected.toFixed(1)} ms or less`,
    });
  }
  return anomalies;
}
