import { messageOf } from '../../util/errors.js';
import type { KafkaRecord, Offsets, Partition } from './kafka/merge.js';
import type { Race, Rules } from '../../core/races/race.js';
import { Window } from '../../core/races/matching/window.js';
import { decode, NewerFormat, type Visits } from './messages.js';
import { Watermarks } from './watermarks.js';

export interface VisitWindowOptions {
  readonly rules: Rules;
  readonly rememberMs: number;
  readonly memoryBytes: number;
  readonly onRaces: (races: Race[]) => void;
  readonly warn: (message: string) => void;
}

/**
 * The rules between requests, for the variables of some partitions of the visits topic. A visit is kept until even the
 * slowest analyser is `rememberMs` past it, and its offset stays uncommitted so long, so that a successor has it too.
 */
export class VisitWindow {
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

  /** Forgets what every analyser is past. Returns how many traces had to go early since the last call. */
  expire(): number {
    const horizon = this.watermarks.slowest - this.options.rememberMs;
    if (horizon > this.expiredTo) this.window.expire((this.expiredTo = horizon));
    for (const [digest, { id, time }] of this.held) {
      // A trace that goes on for hours stays in the window, but its early messages must not hold back the offset.
      if (this.window.has(id) && time >= this.expiredTo) break;
      this.held.delete(digest);
    }
    const { evicted } = this.window;
    this.window.evicted = 0;
    return evicted;
  }

  /** `from` is where its slice began. Throws only `NewerFormat`. */
  read({ topic, partition, offset, value }: KafkaRecord, from: Offsets): void {
    try {
      const message = decode(value);
      if (message.type === 'visits') this.options.onRaces(this.meet(message, from));
      else this.watermarks.note(partition, message);
    } catch (error) {
      if (error instanceof NewerFormat) throw error;
      this.options.warn(`Skipped offset ${offset} in partition ${partition} of ${topic}: ${messageOf(error)}`);
    }
  }

  private meet({ id, digest, visits, time, replace }: Visits, from: Offsets): Race[] {
    if (this.held.has(digest) && this.window.has(id)) return [];
    if (!this.held.has(digest)) this.held.set(digest, { id, time, from });
    return this.window.add(id, visits, time, replace);
  }
}
