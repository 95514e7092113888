// Turns OTLP data points into points of Prometheus series.
import { hash } from 'node:crypto';
import { OVERFLOW_ATTRIBUTE } from '../../pipeline/series-budget.js';
import { compile } from '../../processors/regex.js';
import {
  type Data,
  type DataPoint,
  decodeMetrics,
  type Metric,
  type Numeric,
  type ScopeMetrics,
  textsOf,
} from './decode.js';
import { labelsText, labelWriter } from './exposition.js';
import { labelName, metricName, type Naming } from './names.js';
import type { Exemplar, Labels, MetricType, Point, Sample } from './point.js';
import type { PrometheusConfig } from './schema.js';

type Pair = readonly [string, string];

/** A data point that Prometheus could not take. */
interface Refused {
  readonly source: string;
  readonly problem: string;
}

/** The labels of data points that have these attribute keys. */
interface Layout {
  readonly keys: readonly string[];
  readonly problem: string | undefined;
  readonly write: (values: readonly string[]) => Labels;
}

/** What all points of one resource and scope have in common. */
type Provenance = Pick<Point, 'target' | 'service' | 'sender'>;

const [DELTA, CUMULATIVE] = [1, 2];
const NO_RECORDED_VALUE = 1;
const NONE: readonly number[] = [];
const IDENTITY = ['service.name', 'service.namespace', 'service.instance.id'];
const SCOPE_FIELDS = ['name', 'version', 'schema_url'];
/** The label that tells apart the lines of one series. */
const RESERVED: Partial<Record<MetricType, string>> = { histogram: 'le', summary: 'quantile' };

export class Translator {
  /** All that decides the names and labels of a series. */
  readonly settings;
  private readonly naming: Naming;
  private readonly isCopied: (key: string) => boolean;

  constructor(config: PrometheusConfig) {
    const { namespace, translation_strategy: strategy, const_labels, without_scope_info } = config;
    const { enabled, exclude_service_attributes } = config.resource_to_telemetry_conversion;
    const copied = enabled
      ? { included: ['*'], excluded: exclude_service_attributes ? IDENTITY : [] }
      : config.resource_constant_labels;
    this.naming = { namespace, suffixes: strategy.endsWith('WithSuffixes'), utf8: strategy.startsWith('No') };
    this.settings = { naming: this.naming, copied, const_labels, without_scope_info };
    const [isIncluded, isExcluded] = [matcherOf(copied.included), matcherOf(copied.excluded)];
    this.isCopied = (key) =>
      !isExcluded(key) && (copied.included.length > 0 ? isIncluded(key) : copied.excluded.length > 0);
  }

  /** Throws `Permanent` before the first point if the request cannot be decoded. */
  *pointsOf(request: Buffer): Generator<Point | Refused> {
    for (const { resource, scopeMetrics } of decodeMetrics(request)) {
      const attributes = textsOf(resource?.attributes);
      const identity = identityOf(attributes);
      const copied = [...attributes].filter(([key]) => this.isCopied(key));
      const target = this.targetOf(attributes, identity);
      const service = new Map(identity).get('job') ?? '';
      const sorted = [...attributes].sort(([a], [b]) => (a < b ? -1 : 1));
      for (const scope of scopeMetrics) {
        const sender = hash('sha1', JSON.stringify([sorted, scope.scope?.name, scope.scope?.version]), 'base64');
        const shared = [...this.labelsOfScope(scope), ...identity, ...Object.entries(this.settings.const_labels)];
        for (const metric of scope.metrics)
          yield* this.pointsOfMetric(metric, copied, shared, { target, service, sender });
      }
    }
  }

  private *pointsOfMetric(metric: Metric, copied: Pair[], shared: Pair[], provenance: Provenance) {
    const data = metric.gauge ?? metric.sum ?? metric.histogram ?? metric.exponentialHistogram ?? metric.summary;
    if (!data) return;
    const type = typeOf(metric);
    const isRatio = metric.unit === '1' && metric.gauge;
    const ending = type === 'counter' ? 'total' : isRatio ? 'ratio' : '';
    const name = metricName(metric.name ?? '', metric.unit ?? '', ending, this.naming);
    const source = `the metric "${metric.name ?? ''}"`;
    const unfit = /^_*$/.test(name) ? 'has no name that Prometheus allows' : errorOfTemporality(metric, data);
    const [help, isDelta] = [metric.description ?? '', data.aggregationTemporality === DELTA];
    const sharedValues = shared.map(([, value]) => value);
    let layout: Layout | undefined;
    for (const point of data.dataPoints) {
      const attributes = textsOf(point.attributes);
      for (const [key, value] of copied) attributes.set(key, value);
      const keys = [...attributes.keys()];
      // The points of a metric mostly have the same keys, which are then translated and checked once.
      if (layout?.keys.length !== keys.length || layout.keys.some((key, at) => key !== keys[at])) {
        const names = [...this.labelsOf(attributes), ...shared].map(([label]) => label);
        layout = { keys, problem: unfit ?? errorOfLabels(names, type), write: labelWriter(names) };
      }
      if (layout.problem) yield { source, problem: layout.problem };
      else {
        const sample = (point.flags ?? 0) & NO_RECORDED_VALUE ? undefined : sampleOf(point, type);
        const labels = layout.write([...attributes.values(), ...sharedValues]);
        const isOverflow = attributes.has(OVERFLOW_ATTRIBUTE);
        yield { source, name, type, help, isDelta, isOverflow, sample, labels, ...provenance };
      }
    }
  }

  private labelsOf(attributes: Iterable<Pair>, prefix = ''): Pair[] {
    return [...attributes].map(([key, value]) => [labelName(prefix + key, this.naming.utf8), value]);
  }

  private labelsOfScope({ scope, schemaUrl }: ScopeMetrics): Pair[] {
    if (this.settings.without_scope_info) return [];
    const fields = [scope?.name, scope?.version, schemaUrl].map((value, at): Pair => [SCOPE_FIELDS[at]!, value ?? '']);
    return this.labelsOf(new Map([...textsOf(scope?.attributes), ...fields]), 'otel_scope_');
  }

  /** The resource's own series, which only a resource with a job and an instance has. */
  private targetOf(attributes: Map<string, string>, identity: Pair[]): Point['target'] {
    if (identity.filter(([, value]) => value).length < 2) return undefined;
    const labels = new Map<string, string>();
    for (const [name, value] of this.labelsOf([...attributes].filter(([key]) => !IDENTITY.includes(key))))
      if (isLabelName(name)) labels.set(name, labels.has(name) ? `${labels.get(name)};${value}` : value);
    const { namespace, utf8 } = this.naming;
    return {
      name: namespace ? `${labelName(namespace, utf8)}_target_info` : 'target_info',
      key: labelsText(identity).utf8,
      labels: labelsText([...new Map([...labels, ...identity])]),
    };
  }
}

/** `*` stands for any text and `?` for one character. */
function matcherOf(wildcards: readonly string[]): (key: string) => boolean {
  if (wildcards.length === 0 || wildcards.includes('*')) return () => wildcards.length > 0;
  const escape = (sign: string) => (sign === '*' ? '.*' : sign === '?' ? '.' : `\\${sign}`);
  const pattern = compile(`(?s)${wildcards.map((wildcard) => wildcard.replace(/[!-/:-@[-^{-~]/g, escape)).join('|')}`);
  return (key) => pattern.matches(key);
}

function identityOf(attributes: Map<string, string>): Pair[] {
  const [service, namespace, instance] = IDENTITY.map((key) => attributes.get(key));
  const job = service !== undefined && namespace !== undefined ? `${namespace}/${service}` : service;
  return Object.entries({ job, instance }).filter((pair): pair is [string, string] => pair[1] !== undefined);
}

function typeOf({ gauge, sum, summary }: Metric): MetricType {
  if (gauge ?? sum) return sum?.isMonotonic ? 'counter' : 'gauge';
  return summary ? 'summary' : 'histogram';
}

function errorOfTemporality({ sum }: Metric, { aggregationTemporality: temporality }: Data): string | undefined {
  if (!sum || temporality === CUMULATIVE || (temporality === DELTA && sum.isMonotonic)) return undefined;
  return 'is a sum that is neither cumulative nor a rising delta. Have its sender use cumulative temporality';
}

const isLabelName = (name: string) => !name.startsWith('__') && /[^_]/.test(name);

/** One such line would make Prometheus refuse the whole scrape. */
function errorOfLabels(names: readonly string[], type: MetricType): string | undefined {
  const seen = new Set([RESERVED[type]]);
  for (const name of names) {
    const plain = labelName(name, false);
    if (!isLabelName(plain)) return `has the label "${name}", which Prometheus does not allow. Rename the attribute`;
    if (seen.has(plain)) return `would have the label "${plain}" twice. Rename the attribute`;
    seen.add(plain);
  }
  return undefined;
}

const valueOf = ({ asDouble, asInt }: Numeric) => asDouble ?? Number(asInt ?? 0);

function sampleOf(point: DataPoint, type: MetricType): Sample {
  const [start, time] = [point.startTimeUnixNano ?? 0n, point.timeUnixNano ?? 0n];
  const exemplars = type === 'counter' || type === 'histogram' ? exemplarsOf(point) : [];
  if (type === 'counter' || type === 'gauge')
    return { start, time, exemplars, value: valueOf(point), count: 0, steps: NONE, values: NONE };
  const steps = new Map<number, number>();
  for (const { quantile = 0, value = 0 } of point.quantileValues ?? []) steps.set(quantile, value);
  for (const [index, bound] of point.explicitBounds?.entries() ?? [])
    if (bound < Infinity) steps.set(bound, (steps.get(bound) ?? 0) + Number(point.bucketCounts?.[index] ?? 0));
  const rising = [...steps.keys()].sort((a, b) => a - b);
  const values = rising.map((step) => steps.get(step)!);
  return { start, time, exemplars, value: point.sum ?? 0, count: Number(point.count ?? 0), steps: rising, values };
}

function exemplarsOf({ exemplars = [] }: DataPoint): Exemplar[] {
  const hex = (id: Uint8Array | undefined, length: number) =>
    id?.length === length && id.some(Boolean) ? Buffer.from(id).toString('hex') : '';
  return exemplars.map((exemplar) => {
    const ids = Object.entries({ trace_id: hex(exemplar.traceId, 16), span_id: hex(exemplar.spanId, 8) });
    const labels = labelsText(ids.filter(([, id]) => id)).plain;
    return { labels, value: valueOf(exemplar), seconds: Number(exemplar.timeUnixNano ?? 0) / 1e9 };
  });
}
