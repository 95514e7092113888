import { isDeepStrictEqual } from 'node:util';

export type MetricType = 'counter' | 'gauge' | 'histogram' | 'summary';

/** What stands between the braces of a line, for a scraper that takes any name and for one that does not. */
export interface Labels {
  readonly utf8: string;
  readonly plain: string;
}

export interface Exemplar {
  readonly labels: string;
  readonly value: number;
  readonly seconds: number;
}

export interface Sample {
  /** Nanoseconds since 1970. */
  readonly start: bigint;
  readonly time: bigint;
  /** Of a histogram or a summary, the sum. */
  readonly value: number;
  readonly count: number;
  /** Upper bounds or quantiles, rising. */
  readonly steps: readonly number[];
  /** For each step, the count of its bucket alone, or the quantile's value. */
  readonly values: readonly number[];
  readonly exemplars: readonly Exemplar[];
}

export interface Point {
  /** What a message calls it. */
  readonly source: string;
  readonly name: string;
  readonly type: MetricType;
  readonly help: string;
  readonly labels: Labels;
  readonly isDelta: boolean;
  /** Nothing where the sender says that the series has ended. */
  readonly sample: Sample | undefined;
  /** The `target_info` series of its resource. */
  readonly target: { readonly name: string; readonly key: string; readonly labels: Labels } | undefined;
}

export interface Series {
  readonly labels: Labels;
  readonly sample: Sample;
  readonly updatedMs: number;
  readonly bytes: number;
}

export interface Family {
  readonly name: string;
  readonly type: MetricType;
  readonly help: string;
  readonly series: Map<string, Series>;
}

const ONE: Sample = { start: 0n, time: 0n, value: 1, count: 0, steps: [], values: [], exemplars: [] };
/** What the objects of a series, a family and an exemplar cost beside their text. */
const [SERIES_BYTES, FAMILY_BYTES, EXEMPLAR_BYTES] = [480, 400, 200];
const SWEEP_MS = 1000;
const ENDINGS = ['_bucket', '_sum', '_count'];

/** The latest value of each series, within a budget of memory. */
export class Registry {
  limits = { maxBytes: Infinity, expirationMs: Infinity };
  private usedBytes = 0;
  private sweptMs = -Infinity;
  /** The points of one resource in one request share it, so it is written once for them. */
  private lastTarget: Point['target'];
  /** By the name that any scraper takes, so that no two can come to the same. */
  private readonly byName = new Map<string, Family>();

  /** Returns why the point is refused, if it is. */
  add(point: Point, nowMs: number): string | undefined {
    if (nowMs - this.sweptMs >= SWEEP_MS) this.expire(nowMs);
    const { labels, sample, target } = point;
    const problem = this.put(point, labels.plain, nowMs, (before) =>
      sample && before ? next(before, sample, point) : sample,
    );
    if (problem || !sample || !target || target === this.lastTarget) return problem;
    this.lastTarget = target;
    this.put({ ...target, type: 'gauge', help: 'Target metadata' }, target.key, nowMs, () => ONE);
    return undefined;
  }

  families(nowMs: number): Family[] {
    this.expire(nowMs);
    return [...this.byName.keys()].sort().map((name) => this.byName.get(name)!);
  }

  private put(
    { name, type, help, labels }: Pick<Point, 'name' | 'type' | 'help' | 'labels'>,
    key: string,
    nowMs: number,
    update: (before: Sample | undefined) => Sample | undefined,
  ): string | undefined {
    const plain = plainName(name);
    const known = this.byName.get(plain);
    const rival = known ? (known.type === type ? undefined : known) : this.rivalOf(plain, type);
    if (rival) return `is a ${type} whose name is taken by the ${rival.type} ${rival.name}. Rename one of them`;
    const before = known?.series.get(key);
    const sample = update(before?.sample);
    if (sample === before?.sample && sample !== ONE) return undefined;
    const family = known ?? { name, type, help, series: new Map<string, Series>() };
    const bytes = sample ? bytesOf(labels, sample) : 0;
    const growth = bytes - (before?.bytes ?? 0) + (known ? 0 : bytesOfFamily(family));
    // A known series may take a little more, so that its exemplars do not stop its updates.
    if (growth > 0 && this.usedBytes + growth > this.limits.maxBytes * (before ? 1.25 : 1))
      return 'has a series for which no memory is left. Send fewer series, or raise the limit of memory_limiter';
    this.usedBytes += growth;
    this.byName.set(plain, family);
    if (sample) family.series.set(key, { labels, sample, updatedMs: nowMs, bytes });
    else family.series.delete(key);
    return undefined;
  }

  /** The family whose lines would have the same name as those of a new one, as with `a` and `a_count`. */
  private rivalOf(name: string, type: MetricType): Family | undefined {
    const hasParts = (kind: MetricType | undefined) => kind === 'histogram' || kind === 'summary';
    for (const ending of ENDINGS) {
      const whole = name.endsWith(ending) ? this.byName.get(name.slice(0, -ending.length)) : undefined;
      const rival = hasParts(whole?.type) ? whole : hasParts(type) ? this.byName.get(name + ending) : undefined;
      if (rival) return rival;
    }
    return undefined;
  }

  private expire(nowMs: number): void {
    this.sweptMs = nowMs;
    for (const [name, family] of this.byName) {
      for (const [key, { updatedMs, bytes }] of family.series) {
        if (nowMs - updatedMs <= this.limits.expirationMs) continue;
        family.series.delete(key);
        this.usedBytes -= bytes;
      }
      if (family.series.size > 0) continue;
      this.byName.delete(name);
      this.usedBytes -= bytesOfFamily(family);
    }
  }
}

/** A name for a scraper that takes only letters, digits, `_` and `:`. */
export const plainName = (name: string): string => name.replace(/^\d|[^\w:]/gu, '_');

const bytesOfFamily = ({ name, help }: Family) => FAMILY_BYTES + 2 * (name.length + help.length);

function bytesOf({ utf8, plain }: Labels, { steps, exemplars }: Sample): number {
  const characters = plain.length + (utf8 === plain ? 0 : utf8.length);
  const width = Buffer.byteLength(plain) === plain.length ? 1 : 2;
  return SERIES_BYTES + width * characters + 16 * steps.length + EXEMPLAR_BYTES * exemplars.length;
}

/**
 * A delta that starts where the last one ended is added to it, and one after a gap starts anew. One that was sent
 * again, and any point that is older than the last, changes nothing.
 */
function next(before: Sample, sample: Sample, { isDelta, type }: Point): Sample {
  if (!isDelta) return sample.time < before.time ? before : sample;
  if (sample.start !== before.time) {
    const isLater = type === 'histogram' ? sample.start > before.time : sample.time > before.time;
    return isLater ? sample : before;
  }
  if (sample.time < before.time) return before;
  if (!isDeepStrictEqual(sample.steps, before.steps)) return sample;
  const values = sample.values.map((count, index) => count + before.values[index]!);
  return { ...sample, value: before.value + sample.value, count: before.count + sample.count, values };
}
