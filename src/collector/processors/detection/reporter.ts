import { LRUCache } from 'lru-cache';
import type { Occurrence } from '../../../core/races/findings/occurrence.js';
import { CONFIDENCES, RACE_TYPES } from '../../../core/races/race.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';

/**
 * Occurrences and findings that have been counted and logged. Pipelines that share a receiver find the same races,
 * so all that count into one set of metrics share this. The store keeps the exact counts.
 */
const REPORTED = new WeakMap<Metrics, LRUCache<string, true>>();

/** Tells the metrics and the log of occurrences. */
export class Reporter {
  private readonly reported: LRUCache<string, true>;

  constructor(
    private readonly log: Log,
    private readonly metrics: Metrics,
  ) {
    this.reported = REPORTED.get(metrics) ?? new LRUCache({ maxSize: 50_000, sizeCalculation: () => 1 });
    REPORTED.set(metrics, this.reported);
    // Prometheus sees a counter's first rise only if it has seen it at zero.
    for (const type of RACE_TYPES) for (const confidence of CONFIDENCES) metrics.races.inc({ type, confidence }, 0);
  }

  /** For those that an earlier process has reported. */
  skip(occurrences: readonly Pick<Occurrence, 'key' | 'id'>[]): void {
    for (const { key, id } of occurrences) this.reported.set(key, true).set(id, true);
  }

  report(occurrences: readonly Occurrence[]): void {
    for (const occurrence of occurrences) this.reportOne(occurrence);
  }

  private reportOne({ key, id, type, confidence, variable, example, silenced }: Occurrence): void {
    if (this.reported.has(key)) return;
    this.reported.set(key, true);
    if (silenced) return this.metrics.silenced.inc({ type });
    this.metrics.races.inc({ type, confidence });
    if (this.reported.get(id) || !example) return;
    this.reported.set(id, true);
    const fields = { race: id, type, confidence, variable, trace_ids: example.trace_ids };
    this.log[confidence === 'possible' ? 'info' : 'warn'](
      fields,
      `Race ${id}, ${type} (${confidence}): ${example.explanation}`,
    );
  }
}
