import type { Occurrence } from '../../core/races/findings/occurrence.js';
import { GuardedThread, type Limits } from '../isolation/guarded-thread.js';
import { FAILURES } from '../isolation/skip-list.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { RecordHandler } from './kafka/assignment.js';
import type { KafkaRecord, Offsets, Slice } from './kafka/merge.js';
import type { MatchService, MatchSetup, WindowState } from './match-worker.js';

export interface MatchThreadOptions {
  readonly setup: MatchSetup;
  readonly limits: Limits;
  readonly skipListPath: string;
  readonly onOccurrences: (occurrences: Occurrence[]) => void;
  readonly warn: (message: string) => void;
  readonly metrics: Metrics;
}

const idOf = ({ topic, partition, offset }: KafkaRecord) => `${topic}:${partition}:${offset}`;

/** Hands the visits topic to a worker. If a record ends it, the topic is read again from its offsets, without that record. */
export class MatchThread implements RecordHandler {
  state: WindowState = { neededFrom: undefined, isCrowded: false, slowest: -Infinity };
  private readonly thread: GuardedThread<MatchService>;

  constructor(private readonly options: MatchThreadOptions) {
    const { setup, limits, skipListPath, warn, metrics } = options;
    this.thread = new GuardedThread({
      ...{ ...limits, setup, skipListPath, rememberMs: setup.rememberMs },
      file: 'collector/fleet/match-worker.js',
      onFailure({ id, failure, detail }) {
        metrics.unanalysed.inc({ reason: failure });
        warn(`The visits at ${id} are compared with no others: ${FAILURES[failure]} (${detail}).`);
      },
    });
  }

  get neededFrom(): Offsets | undefined {
    return this.state.neededFrom;
  }

  async take({ records: all, from }: Slice): Promise<void> {
    const { onOccurrences, warn, metrics } = this.options;
    const kept = all.filter((record) => !this.thread.failureOf(idOf(record)));
    if (kept.length === 0) return;
    const items = kept.map((record) => ({ id: idOf(record), size: record.value.length }));
    const records = kept.map(({ value, ...record }) => ({ ...record, size: value.length }));
    const bytes = Buffer.concat(kept.map(({ value }) => value));
    const matched = await this.thread.run(items, (thread) => thread.call('take', { from, records, bytes }));
    if (!matched) throw new Error('the thread that compares visits has ended');

    if (matched.occurrences.length > 0) onOccurrences(matched.occurrences);
    for (const warning of matched.warnings) warn(warning);
    metrics.forgotten.inc(matched.evicted);
    if (matched.refusal) throw new Error(matched.refusal);
    this.state = matched.state;
    this.thread.tidy();
  }

  close(): void {
    this.state = { ...this.state, isCrowded: false };
    this.thread.close();
  }
}
