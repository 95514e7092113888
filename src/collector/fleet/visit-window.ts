import { messageOf } from '../../util/errors.js';
import type { KafkaRecord, Offsets, Partition, Slice } from './kafka/merge.js';
import type { RecordHandler } from './kafka/assignment.js';
import type { Race, Rules } from '../../core/races/race.js';
import { Window } from '../../core/races/matching/window.js';
import type { Metrics } from '../telemetry/metrics.js';
import { decode, NewerFormat, type Visits } from './messages.js';
import { Watermarks } from './watermarks.js';

export interface VisitWindowOptions {
  readonly rules: Rules;
  readonly rememberMs: number;
  readonly memoryBytes: number;
  readonly onRaces: (races: Race[]) => void;
  readonly warn: (message: string) => void;
  readonly metrics: Metrics;
}

/**
 * The rules between requests, for the variables of some partitions of the visits topic. A visit is kept until even the
 * slowest analyser is `rememberMs` past it, and its offset stays uncommitted so long, so that a successor has it too.
 */
export class VisitWindow implements RecordHandler {
  readonly watermarks: Watermarks;
  private readonly window: Window;
  /** The messages in the window, by digest and in order. */
  private readonly held = new Map<string, { id: string; time: number; from: Offsets }>();
  private expiredTo = -Infinity;

  constructor(
    partitions: readonly Partition[],
    private readonly options: VisitWindowOptions,
  ) {
    this.watermarks = new Watermarks(partitions.map(({ partition }) => partition));
    this.window = new Window(options.rules, options.memoryBytes);
  }

  get neededFrom(): Offsets | undefined {
    return this.held.values().next().value?.from;
  }

  get isCrowded(): boolean {
    return this.window.bytes > this.options.memoryBytes / 2;
  }

  take({ records, from }: Slice): void {
    const { onRaces, rememberMs, metrics } = this.options;
    const races = records.flatMap((record) => this.read(record, from));
    if (races.length > 0) onRaces(races);

    const horizon = this.watermarks.slowest - rememberMs;
    if (horizon > this.expiredTo) this.window.expire((this.expiredTo = horizon));
    for (const [digest, { id, time }] of this.held) {
      // A trace that goes on for hours stays in the window, but its early messages must not hold back the offset.
      if (this.window.has(id) && time >= this.expiredTo) break;
      this.held.delete(digest);
    }
    metrics.forgotten.inc(this.window.evicted);
    this.window.evicted = 0;
  }

  private read({ topic, partition, offset, value }: KafkaRecord, from: Offsets): Race[] {
    try {
      const message = decode(value);
      if (message.type === 'visits') return this.meet(message, from);
      this.watermarks.note(partition, message);
    } catch (error) {
      if (error instanceof NewerFormat) throw error;
      this.options.warn(`Skipped offset ${offset} in partition ${partition} of ${topic}: ${messageOf(error)}`);
    }
    return [];
  }

  private meet({ id, digest, visits, time, replace }: Visits, from: Offsets): Race[] {
    if (this.held.has(digest) && this.window.has(id)) return [];
    if (!this.held.has(digest)) this.held.set(digest, { id, time, from });
    return this.window.add(id, visits, time, replace);
  }
}
