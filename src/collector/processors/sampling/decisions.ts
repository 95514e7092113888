import { steadyNow } from '../../../util/clock.js';
import type { ProcessorContext } from '../../component.js';
import { ExpiringLog } from '../expiring-log.js';

/** `Passed` over by every policy, a trace may still be kept for a race. `Dropped` is final. */
export const Decision = { Kept: 1, Passed: 2, Dropped: 3 } as const;
export type Decision = (typeof Decision)[keyof typeof Decision];

/** A trace id and its decision. */
const ENTRY = 17;

/** What was decided for the last traces, so that their late spans follow, even after a restart. */
export class Decisions {
  private newer = new Map<string, Decision>();
  private older = new Map<string, Decision>();
  private unsaved: [string, Decision][] = [];

  /** Remembers at least `capacity` decisions. */
  constructor(
    private readonly log: ExpiringLog,
    private readonly capacity: number,
    now: number,
  ) {
    for (const { payload } of log.replay(now)) {
      for (let at = 0; at < payload.length; at += ENTRY) {
        this.remember(payload.toString('hex', at, at + 16), payload[at + 16] as Decision);
      }
    }
  }

  get(traceId: string): Decision | undefined {
    return this.newer.get(traceId) ?? this.older.get(traceId);
  }

  set(traceId: string, decision: Decision): void {
    this.remember(traceId, decision);
    this.unsaved.push([traceId, decision]);
  }

  save(now: number): void {
    if (this.unsaved.length === 0) return;
    const record = Buffer.allocUnsafe(this.unsaved.length * ENTRY);
    for (const [index, [traceId, decision]] of this.unsaved.entries()) {
      record.write(traceId, index * ENTRY, 'hex');
      record[index * ENTRY + 16] = decision;
    }
    this.log.append(record, now);
    this.log.log.sync();
    this.unsaved = [];
  }

  expire(time: number): void {
    this.log.expire(time);
  }

  private remember(traceId: string, decision: Decision): void {
    if (this.newer.size >= this.capacity) [this.older, this.newer] = [this.newer, new Map<string, Decision>()];
    this.newer.set(traceId, decision);
  }
}

export function openDecisions({ name, openLog }: ProcessorContext, capacity: number): Decisions {
  return new Decisions(new ExpiringLog(openLog(`${name}-decisions`), 2 * capacity * ENTRY), capacity, steadyNow());
}
