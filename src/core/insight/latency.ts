/** Eight buckets to a doubling, so a percentile is within 5% of the truth. */
const PER_DOUBLING = 8;
const MIN_BASELINE = 20;

export const bucketOf = (ms: number): number => Math.floor(PER_DOUBLING * Math.log2(Math.max(ms, 0.001)));

/** The shortest duration in a bucket, in whole nanoseconds as a span's is. */
const startOf = (bucket: number) => Math.ceil(1e6 * 2 ** (bucket / PER_DOUBLING)) / 1e6;

/** The durations of one operation, from a rollup's `count`, `sum`, `squares` and `bucket:n`. */
export class Latency {
  readonly count: number;
  readonly mean: number;
  readonly deviation: number;
  private readonly buckets: [ms: number, count: number][];

  constructor(counts: Readonly<Record<string, number>>) {
    this.count = counts.count ?? 0;
    this.mean = (counts.sum ?? 0) / (this.count || 1);
    this.deviation = Math.sqrt(Math.max(0, (counts.squares ?? 0) / (this.count || 1) - this.mean ** 2));
    this.buckets = Object.entries(counts)
      .filter(([name]) => name.startsWith('bucket:'))
      .map(([name, count]): [number, number] => [2 ** ((Number(name.slice(7)) + 0.5) / PER_DOUBLING), count])
      .sort((a, b) => a[0] - b[0]);
  }

  percentile(share: number): number {
    let left = share * this.count;
    return this.buckets.find(([, count]) => (left -= count) <= 0)?.[0] ?? 0;
  }

  /**
   * A span that takes so long is an anomaly. It is the start of a bucket, so that the buckets count exactly those spans.
   * Nothing until there are enough spans to know what is usual.
   */
  get threshold(): number | undefined {
    if (this.count < MIN_BASELINE) return undefined;
    const usual = this.percentile(0.9);
    return startOf(Math.round(PER_DOUBLING * Math.log2(Math.max(3 * usual, usual + 5))));
  }

  get anomalies(): number {
    const threshold = this.threshold ?? Infinity;
    return this.buckets.reduce((sum, [ms, count]) => sum + (ms > threshold ? count : 0), 0);
  }
}
