import { SCRAPE_LINE_BYTES, SeriesBudget } from '../../pipeline/series-budget.js';
import type { Labels, MetricType, Point, Sample } from './point.js';
import { type Sender, type Tally, tallyWith, without } from './senders.js';

export interface Series extends Tally {
  readonly labels: Labels;
  readonly service: string;
  readonly bytes: number;
}

export interface Family {
  readonly name: string;
  readonly type: MetricType;
  readonly help: string;
  readonly series: Map<string, Series>;
}

const ONE: Sample = { start: 0n, time: 0n, value: 1, count: 0, steps: [], values: [], exemplars: [] };
/** What the objects cost beside their text. */
const SERIES_BYTES = 280;
const SENDER_BYTES = 320;
const FAMILY_BYTES = 400;
const EXEMPLAR_BYTES = 200;
/** Families belong to no service. */
const NO_SERVICE = '\0';
const SWEEP_MS = 1000;
const ENDINGS = ['_bucket', '_sum', '_count'];

/** The latest value of each series, within a budget that bounds both their memory and the size of a scrape. */
export class Registry {
  /** More than a connector gives a service, since the series that it has forgotten stay here until they expire. */
  readonly budget = new SeriesBudget(3);
  expirationMs = Infinity;
  private sweptMs = -Infinity;
  /** The points of one resource in one request share it, so it is written once for them. */
  private lastTarget: Point['target'];
  /** By the name that any scraper takes, so that no two can come to the same. */
  private readonly byName = new Map<string, Family>();

  /** Returns why the point is refused, if it is. */
  add(point: Point, nowMs: number): string | undefined {
    if (nowMs - this.sweptMs >= SWEEP_MS) this.expire(nowMs);
    const { labels, sample, target } = point;
    const problem = this.put(point, labels.plain, nowMs);
    if (problem || !sample || !target || target === this.lastTarget) return problem;
    this.lastTarget = target;
    const info = { type: 'gauge', help: 'Target metadata', isDelta: false, sample: { ...ONE } } as const;
    this.put({ ...point, ...target, ...info }, target.key, nowMs);
    return undefined;
  }

  families(nowMs: number): Family[] {
    this.expire(nowMs);
    return [...this.byName.keys()].sort().map((name) => this.byName.get(name)!);
  }

  private put(point: Point, key: string, nowMs: number): string | undefined {
    const { name, type, help, labels, service } = point;
    const plain = plainName(name);
    const known = this.byName.get(plain);
    const rival = known ? (known.type === type ? undefined : known) : this.rivalOf(plain, type);
    if (rival) return `is a ${type} whose name is taken by the ${rival.type} ${rival.name}. Rename one of them`;
    const before = known?.series.get(key);
    const tally = tallyWith(before, point, nowMs);
    if (tally === before) return undefined;
    const family = known ?? { name, type, help, series: new Map<string, Series>() };
    const series = tally && seriesOf(family, { labels, service }, tally);
    const familyBytes = known ? 0 : bytesOfFamily(family);
    const growth = (series?.bytes ?? 0) - (before?.bytes ?? 0) + familyBytes;
    // The reserve lets a known series take exemplars, and keeps the totals of a crowded service right.
    const isKnown = before !== undefined && (tally?.senders.length ?? 0) <= before.senders.length;
    const hasRoom =
      isKnown || point.isOverflow ? this.budget.hasReserve(growth) : this.budget.hasShare(service, growth);
    if (growth > 0 && !hasRoom)
      return `has a series for which no memory is left in the share of "${service}". Send fewer series, or raise the limit of memory_limiter`;
    this.budget.charge(NO_SERVICE, familyBytes);
    this.byName.set(plain, family);
    this.replace(family, key, series);
    return undefined;
  }

  private replace(family: Family, key: string, series: Series | undefined): void {
    const before = family.series.get(key);
    if (before) this.budget.charge(before.service, -before.bytes);
    if (!series) return void family.series.delete(key);
    this.budget.charge(series.service, series.bytes);
    family.series.set(key, series);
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
    const hasExpired = ({ updatedMs }: Sender) => nowMs - updatedMs > this.expirationMs;
    for (const [name, family] of this.byName) {
      for (const [key, series] of family.series) {
        const rest = without(series, hasExpired);
        if (rest !== series) this.replace(family, key, rest && seriesOf(family, series, rest));
      }
      if (family.series.size > 0) continue;
      this.byName.delete(name);
      this.budget.charge(NO_SERVICE, -bytesOfFamily(family));
    }
  }
}

/** A name for a scraper that takes only letters, digits, `_` and `:`. */
export const plainName = (name: string): string => name.replace(/^\d|[^\w:]/gu, '_');

const bytesOfFamily = ({ name, help }: Family) => FAMILY_BYTES + 2 * (name.length + help.length);

function seriesOf(family: Family, { labels, service }: Pick<Series, 'labels' | 'service'>, tally: Tally): Series {
  const { sample, senders, goneAt } = tally;
  const bytes = Math.max(bytesInMemory(labels, tally), bytesInScrape(family, labels, sample));
  return { labels, service, sample, senders, goneAt, bytes };
}

function bytesInMemory({ utf8, plain }: Labels, { sample: { steps, exemplars }, senders }: Tally): number {
  const characters = plain.length + (utf8 === plain ? 0 : utf8.length);
  const width = Buffer.byteLength(plain) === plain.length ? 1 : 2;
  const ofSender = SENDER_BYTES + 16 * steps.length + EXEMPLAR_BYTES * exemplars.length;
  return SERIES_BYTES + width * characters + senders.length * ofSender;
}

/** Each line of a histogram repeats all its labels, so its text is many times its memory. */
function bytesInScrape({ name, type }: Family, { utf8 }: Labels, { steps, exemplars }: Sample): number {
  const lines = type === 'counter' || type === 'gauge' ? 1 : steps.length + 3;
  const line = Buffer.byteLength(name) + Buffer.byteLength(utf8) + SCRAPE_LINE_BYTES;
  return lines * line + EXEMPLAR_BYTES * exemplars.length;
}
