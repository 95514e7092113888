import { bucketOf } from '../core/insight/latency.js';
import type { Counts } from './rollups.js';
import type { AccessCount } from './verdicts.js';

// The counts of a rollup in the making. These are far cheaper to add to than `Counts`.

/** A family of counts, such as `bucket:12` and `bucket:13`. */
class Family<Member extends string | number> {
  private readonly counts = new Map<Member, number>();

  add(member: Member, count: number): void {
    this.counts.set(member, (this.counts.get(member) ?? 0) + count);
  }

  writeTo(counts: Counts, family: string): void {
    this.counts.forEach((count, member) => (counts[`${family}:${member}`] = count));
  }
}

/** Without a prototype, V8 keeps an object as a table, and makes no class for each new set of names. */
const countsOf = (first: Counts): Counts => Object.assign(Object.create(null) as Counts, first);

export class Timing {
  private count = 0;
  private errors = 0;
  private sum = 0;
  private squares = 0;
  private readonly buckets = new Family<number>();

  constructor(readonly key: string[]) {}

  add(ms: number, failed: boolean, sign: number): void {
    this.count += sign;
    if (failed) this.errors += sign;
    this.sum += sign * ms;
    this.squares += sign * ms * ms;
    this.buckets.add(bucketOf(ms), sign);
  }

  toCounts(): Counts {
    const counts = countsOf({ count: this.count, errors: this.errors, sum: this.sum, squares: this.squares });
    this.buckets.writeTo(counts, 'bucket');
    return counts;
  }
}

/** The accesses to the variables of one pattern. */
export class Variable {
  readonly key: string[];
  private traces = 0;
  private count = 0;
  private lastTrace: object | undefined;
  private readonly kinds = new Family<string>();
  private readonly services = new Family<string>();
  private readonly names = new Family<string>();

  constructor(pattern: string) {
    this.key = [pattern];
  }

  /** `trace` is the same for all the accesses of one trace, which come one after the other. */
  add(access: AccessCount, trace: object, sign: number): void {
    const count = sign * access[4];
    if (trace !== this.lastTrace) this.traces += sign;
    this.lastTrace = trace;
    this.count += count;
    this.services.add(access[1], count);
    this.kinds.add(access[2], count);
    this.names.add(access[3], count);
  }

  toCounts(): Counts {
    const counts = countsOf({ traces: this.traces, count: this.count });
    this.kinds.writeTo(counts, 'access');
    this.services.writeTo(counts, 'service');
    this.names.writeTo(counts, 'name');
    return counts;
  }
}
