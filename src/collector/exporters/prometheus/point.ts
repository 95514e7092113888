// An OTLP data point in the terms of Prometheus.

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
  /** Its `job`, whose share of the budget it takes. */
  readonly service: string;
  /** The same for all points of one resource and scope. */
  readonly sender: string;
  readonly isOverflow: boolean;
  /** Nothing where the sender says that the series has ended. */
  readonly sample: Sample | undefined;
  /** The `target_info` series of its resource. */
  readonly target: { readonly name: string; readonly key: string; readonly labels: Labels } | undefined;
}
