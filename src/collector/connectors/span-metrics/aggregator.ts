import { LRUCache } from 'lru-cache';
import type { Resource } from '../../../core/otlp/resource.js';
import type { Span } from '../../../core/otlp/span.js';
import { durationMs } from '../../../core/otlp/time.js';
import { encodeValue, type Value } from '../../../core/otlp/values.js';
import { Writer } from '../../../core/otlp/writer.js';
import { MIB } from '../../config/fields.js';
import { Batch } from '../../pipeline/batch.js';
import { OVERFLOW_ATTRIBUTE, SCRAPE_LINE_BYTES, SeriesBudget } from '../../pipeline/series-budget.js';
import { adjustedCount } from './adjusted-count.js';
import {
  attributesIn,
  Dimensions,
  fieldsOf,
  keyOf,
  type Message,
  only,
  type RawAttributes,
  textIn,
  textOf,
  whole,
} from './dimensions.js';
import { BUILT_IN, bucketsOf, type Dimension, type SpanMetricsConfig } from './schema.js';
import { type Metric, packAttributes, type ResourceSeries, type Series, writeResource } from './series.js';
import { explicitHistogram, exponentialHistogram, type Shape, sum } from './totals.js';

const KINDS = ['UNSPECIFIED', 'INTERNAL', 'SERVER', 'CLIENT', 'PRODUCER', 'CONSUMER'].map(
  (kind) => `SPAN_KIND_${kind}`,
);
const STATUSES = ['UNSET', 'OK', 'ERROR'].map((status) => `STATUS_CODE_${status}`);

const raw = (value: Value) => whole(encodeValue(value));
/** The key of the resource that takes the spans of all services, once even the reserve is used up. */
const OVERFLOW = 'overflow';
/** What a resource keeps if there is no room for all its attributes. */
const SERVICE_KEYS = ['service.name', 'service.namespace'];
const NO_ATTRIBUTES: RawAttributes = new Map();

/** What the objects of a series, a resource and an exemplar cost beside their text. */
const [SERIES_BYTES, RESOURCE_BYTES, EXEMPLAR_BYTES] = [320, 1024, 160];
/** What an exporter adds to each line of a scrape, beside the job: the labels of the scope, and a unit. */
const ADDED_LABEL_BYTES = 100;
/** When a service has used up its share, a series without a span for so long makes room. */
const IDLE_MS = 300_000;
/** A resource with more series is reported in parts, so that no record of the queue is very large. */
const POINTS_IN_A_PART = 2000;

/** A resource of the batch in hand. */
interface Origin {
  readonly service: string;
  /** The service with its namespace. */
  readonly owner: string;
  readonly attributes: RawAttributes;
  readonly series: ResourceSeries;
}

/** Counts spans by resource and dimensions, within a budget of memory. */
export class Aggregator {
  readonly budget = new SeriesBudget(1);
  /** A series then costs its text in a scrape, if that is more than its memory. */
  isScraped = false;
  /** A service that lacked room in the last call of `add`. */
  crowdedService: string | undefined;
  /** Something has been counted that `collect` has not yet given out. */
  hasUnreported = false;
  private collectedMs = 0;
  /** The least recently seen first. */
  private readonly resources = new Map<string, ResourceSeries>();
  private readonly metrics: Metric[];
  private readonly isDelta: boolean;
  private readonly maxExemplars: number;
  /** The places in `BUILT_IN` of those that are not excluded. */
  private readonly builtIn: number[];
  private deltaEnds: LRUCache<string, number> | undefined;

  constructor(
    private readonly config: SpanMetricsConfig,
    private readonly instanceId: string,
    private readonly random = Math.random,
  ) {
    const { namespace, histogram, events, exemplars } = config;
    this.isDelta = config.aggregation_temporality === 'AGGREGATION_TEMPORALITY_DELTA';
    this.maxExemplars = exemplars.enabled ? exemplars.max_per_data_point : 0;
    this.builtIn = BUILT_IN.flatMap((name, index) => (config.exclude_dimensions.includes(name) ? [] : index));
    const metric = (name: string, shape: Shape, own: Dimension[], unit = ''): Metric => ({
      name: namespace ? `${namespace}.${name}` : name,
      ...{ unit, shape, dimensions: new Dimensions([...config.dimensions, ...own]) },
    });
    const durations = histogram.exponential
      ? exponentialHistogram(Math.max(histogram.exponential.max_size || 160, 2))
      : explicitHistogram(bucketsOf(config).map((ms) => this.inUnit(ms)));
    this.metrics = [metric('calls', sum(!this.isDelta), config.calls_dimensions)];
    if (!histogram.disable) this.metrics.push(metric('duration', durations, histogram.dimensions, histogram.unit));
    if (events.enabled)
      this.metrics.push({ ...metric('events', sum(!this.isDelta), events.dimensions), countsEvents: true });
  }

  /** Returns how many of the spans were counted in an overflow series. Those without a service name are not counted. */
  add(spans: readonly Span[], nowMs: number): number {
    let resource: Resource | undefined;
    let origin: Origin | undefined;
    let overflowed = 0;
    this.crowdedService = undefined;
    for (const span of spans) {
      if (span.scope.resource !== resource) origin = this.originOf((resource = span.scope.resource), nowMs);
      if (origin && !this.count(span, origin, nowMs)) overflowed++;
    }
    return overflowed;
  }

  /** The totals as OTLP requests. What has expired is then forgotten, and with delta temporality all is. */
  collect(wallMs: number): Batch[] {
    // A backend ignores a point that is not later than the one before, so the time must rise if the clock is set back.
    const nowMs = (this.collectedMs = Math.max(wallMs, this.collectedMs + 1));
    const batches: Batch[] = [];
    let [writer, items] = [new Writer(), 0];
    const cut = () => {
      if (items > 0) batches.push(new Batch('metrics', writer.finish(), items));
      [writer, items] = [new Writer(), 0];
    };
    this.hasUnreported = false;
    for (const [key, { attributes, tables }] of this.resources) {
      if (this.isDelta) this.continueDeltas(key, tables, nowMs);
      const lists = tables.map((table) => [...table.values()]);
      while (lists.some((list) => list.length > 0)) {
        const part = this.metrics.map((metric, index) => [metric, lists[index]!.splice(0, POINTS_IN_A_PART)] as const);
        if (!writeResource(writer, attributes, part, { nowMs, isDelta: this.isDelta })) this.hasUnreported = true;
        for (const [, points] of part) items += points.length;
        if (writer.length >= MIB) cut();
      }
    }
    cut();
    this.expire(wallMs);
    return batches;
  }

  private inUnit(ms: number): number {
    return Math.round(ms * 1e6) / (this.config.histogram.unit === 's' ? 1e9 : 1e6);
  }

  private originOf({ header }: Resource, nowMs: number): Origin | undefined {
    const attributes = attributesIn(fieldsOf(whole(header), 1), 1);
    if (!attributes.has('service.name')) return undefined;
    const [service, namespace] = SERVICE_KEYS.map((name) => textOf(attributes, name)) as [string, string];
    const owner = namespace ? `${namespace}/${service}` : service;
    let kept = attributes;
    let key = keyOf(only(attributes, this.config.resource_metrics_key_attributes));
    if (!this.resources.has(key) && !this.budget.hasShare(owner)) {
      kept = only(attributes, SERVICE_KEYS);
      key = keyOf(kept);
    }
    const hasRoom = this.resources.has(key) || this.budget.hasReserve();
    const series = hasRoom ? this.resourceAt(key, kept, owner, nowMs) : this.overflowResource(nowMs);
    return { service, owner, attributes, series };
  }

  /** Opens the resource if it is new, and marks it as seen. */
  private resourceAt(key: string, all: RawAttributes, owner: string, nowMs: number): ResourceSeries {
    let resource = this.resources.get(key);
    if (!resource) {
      const attributes = packAttributes(all, 1);
      const bytes = RESOURCE_BYTES + 2 * key.length + attributes.length;
      resource = { attributes, owner, bytes, tables: this.metrics.map(() => new Map<string, Series>()), seenMs: nowMs };
      this.budget.charge(owner, bytes);
    }
    resource.seenMs = nowMs;
    this.resources.delete(key);
    this.resources.set(key, resource);
    return resource;
  }

  private overflowResource(nowMs: number): ResourceSeries {
    return this.resourceAt(OVERFLOW, NO_ATTRIBUTES, '', nowMs);
  }

  /** False if a series had no room. */
  private count(span: Span, origin: Origin, nowMs: number): boolean {
    const { enable_metrics_sampling_method: showsMethod, aggregation_cardinality_limit: limit } = this.config;
    const adjusted = adjustedCount(textIn(span, 3), this.random);
    const method = showsMethod ? (adjusted === undefined ? 'counted' : 'extrapolated') : '';
    const values = [origin.service, span.name, KINDS[span.kind] ?? '', STATUSES[span.status] ?? '', this.instanceId];
    const value = this.inUnit(durationMs(span));
    let base = method;
    // The instance is the same in every series, and would only lengthen the keys.
    for (const index of this.builtIn) if (values[index] !== this.instanceId) base += `\0${values[index]}`;
    let own: RawAttributes | undefined;
    let hadRoom = true;
    this.hasUnreported = true;

    for (const [index, metric] of this.metrics.entries()) {
      const table = origin.series.tables[index]!;
      const events = metric.countsEvents
        ? fieldsOf(span, 11).map((event) => attributesIn([event], 3))
        : [NO_ATTRIBUTES];
      for (const event of events) {
        const picked = metric.dimensions.isEmpty
          ? NO_ATTRIBUTES
          : metric.dimensions.pick([(own ??= attributesIn([span], 9)), event, origin.attributes]);
        const key = base + keyOf(picked);
        let series = table.get(key);
        const isCrowded = !series && !this.budget.hasShare(origin.owner);
        if (isCrowded) this.crowdedService = origin.owner;
        if (isCrowded || (!series && limit > 0 && table.size >= limit)) {
          series = this.overflowSeries(index, origin, values, nowMs);
          hadRoom = false;
        } else {
          if (!series) {
            const attributes = new Map([...this.describe(span, values, method), ...picked]);
            table.set(key, (series = this.open(metric, key, attributes, origin.owner, nowMs)));
          }
          if ((series.exemplars?.length ?? 0) < this.maxExemplars)
            (series.exemplars ??= []).push({ traceId: span.traceId, spanId: span.spanId, value });
        }
        series.seenMs = nowMs;
        series.total.add(value, adjusted ?? 1);
      }
    }
    return hadRoom;
  }

  /** It keeps the service, the kind and the status, so that a service's rates of calls and errors stay right. */
  private overflowSeries(metric: number, origin: Origin, values: readonly string[], nowMs: number): Series {
    const keyWith = (places: number[]) => `${OVERFLOW}\0${places.map((index) => values[index]).join('\0')}`;
    let places = this.builtIn.filter((index) => BUILT_IN[index] !== 'span.name');
    let table = origin.series.tables[metric]!;
    let { owner } = origin;
    if (!table.has(keyWith(places)) && !this.budget.hasReserve()) {
      places = places.filter((index) => BUILT_IN[index] !== 'service.name');
      table = this.overflowResource(nowMs).tables[metric]!;
      owner = '';
    }
    const key = keyWith(places);
    if (!table.has(key)) {
      const attributes = new Map(places.map((index): [string, Message] => [BUILT_IN[index]!, raw(values[index]!)]));
      attributes.set(OVERFLOW_ATTRIBUTE, raw(true));
      table.set(key, this.open(this.metrics[metric]!, key, attributes, owner, nowMs));
    }
    return table.get(key)!;
  }

  /** The attributes of a new series, but for the configured dimensions. */
  private describe({ scope }: Span, values: readonly string[], method: string): RawAttributes {
    const texts = new Map<string, string>(this.builtIn.map((index) => [BUILT_IN[index]!, values[index]!]));
    if (scope.name && this.config.include_instrumentation_scope.includes(scope.name)) {
      const version = textIn(fieldsOf(whole(scope.header), 1).at(-1)!, 2);
      texts.set('span.instrumentation.scope.name', scope.name);
      if (version) texts.set('span.instrumentation.scope.version', version);
    }
    if (method) texts.set('sampling.method', method);
    return new Map([...texts].map(([name, text]) => [name, raw(text)]));
  }

  private open({ name, shape }: Metric, key: string, all: RawAttributes, owner: string, nowMs: number): Series {
    const attributes = packAttributes(all, shape.fields.attributes);
    const inMemory = SERIES_BYTES + 2 * key.length + attributes.length + shape.bytes;
    const line = name.length + attributes.length + owner.length + ADDED_LABEL_BYTES + SCRAPE_LINE_BYTES;
    const bytes = Math.max(inMemory, this.isScraped ? shape.lines * line : 0) + this.maxExemplars * EXEMPLAR_BYTES;
    this.budget.charge(owner, bytes);
    return { attributes, total: shape.create(), owner, bytes, startMs: nowMs, seenMs: nowMs, exemplars: undefined };
  }

  /** Starts each delta where the last one of its series ended, which a backend needs in order to add them up. */
  private continueDeltas(resource: string, tables: readonly Map<string, Series>[], nowMs: number): void {
    const { metric_timestamp_cache_size: size, resource_metrics_cache_size: resources } = this.config;
    const maxSize = Math.min(Math.ceil(this.budget.maxBytes / 2), Number.MAX_SAFE_INTEGER);
    // Each entry counts as a share of the whole at least, which bounds their number as well as their bytes.
    const share = Math.floor(maxSize / (size ?? Math.max(1000, 10 * resources)));
    const sizeCalculation = (_: number, key: string) => Math.max(share, 2 * key.length + 128);
    const ends = (this.deltaEnds ??= new LRUCache({ maxSize, sizeCalculation }));
    const all = tables.flatMap((table) => [...table]);
    for (const [key, series] of all) series.startMs = ends.get(resource + key) ?? series.startMs;
    for (const [key] of all) ends.set(resource + key, nowMs);
  }

  private expire(nowMs: number): void {
    const { series_expiration, metrics_expiration, resource_metrics_cache_size: maxResources } = this.config;
    const crowded = this.budget.crowdedServices();
    const [seriesMs, resourceMs] = [series_expiration || Infinity, metrics_expiration || Infinity];
    for (const [key, resource] of this.resources) {
      const isOver = this.isDelta || this.resources.size > maxResources || nowMs - resource.seenMs >= resourceMs;
      for (const table of resource.tables) {
        for (const [seriesKey, series] of table) {
          series.exemplars = undefined;
          const idleMs = crowded.has(series.owner) ? Math.min(seriesMs, IDLE_MS) : seriesMs;
          if (!isOver && nowMs - series.seenMs < idleMs) continue;
          table.delete(seriesKey);
          this.budget.charge(series.owner, -series.bytes);
        }
      }
      if (resource.tables.some((table) => table.size > 0)) continue;
      this.resources.delete(key);
      this.budget.charge(resource.owner, -resource.bytes);
    }
  }
}
