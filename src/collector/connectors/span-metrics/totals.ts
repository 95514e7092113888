// What one series has counted, and its fields in an OTLP data point.
import { FIXED64, VARINT } from '../../../core/otlp/reader.js';
import type { Writer } from '../../../core/otlp/writer.js';

export interface Total {
  add(value: number, count: number): void;
  /** False if it wrote less than it has counted. */
  write(writer: Writer): boolean;
}

/** One of OTLP's kinds of metric. */
export interface Shape {
  /** Field numbers: of the kind in `Metric`, and of these two in its data point. */
  readonly fields: { readonly data: number; readonly attributes: number; readonly exemplars: number };
  /** The most that one of its totals needs. */
  readonly bytes: number;
  /** How many lines one of its totals has in a scrape. */
  readonly lines: number;
  create(): Total;
}

export function writeFixed(writer: Writer, field: number, value: number | bigint): void {
  writer.tag(field, FIXED64);
  writer.fixed64(BigInt(value));
}

export function writeDouble(writer: Writer, field: number, value: number): void {
  writer.tag(field, FIXED64);
  writer.double(value);
}

export function writeVarint(writer: Writer, field: number, value: number): void {
  writer.tag(field, VARINT);
  writer.varint(value);
}

function writePacked(writer: Writer, field: number, values: readonly number[], write: (value: number) => void): void {
  if (values.length === 0) return;
  const start = writer.open(field, values.length * 8);
  for (const value of values) write(value);
  writer.close(start);
}

export const SUM_FIELD = 7;

/** A cumulative one is reported as zero first: Prometheus sees a rise only between two samples. */
export const sum = (startsAtZero: boolean): Shape => ({
  fields: { data: SUM_FIELD, attributes: 7, exemplars: 5 },
  bytes: 0,
  lines: 1,
  create: () => new Sum(startsAtZero),
});

export const explicitHistogram = (bounds: readonly number[]): Shape => ({
  fields: { data: 9, attributes: 9, exemplars: 8 },
  bytes: 8 * bounds.length,
  lines: bounds.length + 3,
  create: () => new ExplicitHistogram(bounds),
});

export const exponentialHistogram = (maxSize: number): Shape => ({
  fields: { data: 10, attributes: 1, exemplars: 11 },
  bytes: 8 * maxSize,
  lines: 3,
  create: () => new ExponentialHistogram(maxSize),
});

class Sum implements Total {
  private count = 0;

  constructor(private owesZero: boolean) {}

  add(_value: number, count: number): void {
    this.count += count;
  }

  write(writer: Writer): boolean {
    const { owesZero } = this;
    this.owesZero = false;
    writeFixed(writer, 6, owesZero ? 0 : this.count);
    return !owesZero;
  }
}

class ExplicitHistogram implements Total {
  private count = 0;
  private sum = 0;
  private readonly counts: number[];

  constructor(private readonly bounds: readonly number[]) {
    this.counts = new Array<number>(bounds.length + 1).fill(0);
  }

  add(value: number, count: number): void {
    let index = 0;
    while (index < this.bounds.length && value > this.bounds[index]!) index++;
    this.counts[index]! += count;
    this.count += count;
    this.sum += value * count;
  }

  write(writer: Writer): boolean {
    writeFixed(writer, 4, this.count);
    writeDouble(writer, 5, this.sum);
    writePacked(writer, 6, this.counts, (count) => writer.fixed64(BigInt(count)));
    writePacked(writer, 7, this.bounds, (bound) => writer.double(bound));
    return true;
  }
}

const FINEST_SCALE = 20;
const zigzag = (value: number) => ((value << 1) ^ (value >> 31)) >>> 0;

/** Bucket `i` holds the values up to and including 2^((i + 1) / 2^scale). The scale falls until all buckets fit. */
class ExponentialHistogram implements Total {
  private count = 0;
  private sum = 0;
  private zeros = 0;
  private min = Infinity;
  private max = 0;
  private scale = FINEST_SCALE;
  private offset = 0;
  private counts: number[] = [];

  constructor(private readonly maxSize: number) {}

  add(value: number, count: number): void {
    this.count += count;
    this.sum += value * count;
    this.min = Math.min(this.min, value);
    this.max = Math.max(this.max, value);
    if (value === 0) return void (this.zeros += count);
    const finest = Math.ceil(Math.log2(value) * 2 ** FINEST_SCALE) - 1;
    const index = () => finest >> (FINEST_SCALE - this.scale);
    if (this.counts[index() - this.offset] === undefined) this.widen(index());
    this.counts[index() - this.offset]! += count;
  }

  write(writer: Writer): boolean {
    writeFixed(writer, 4, this.count);
    writeDouble(writer, 5, this.sum);
    writeVarint(writer, 6, zigzag(this.counts.length > 0 ? this.scale : 0));
    writeFixed(writer, 7, this.zeros);
    const positive = writer.open(8);
    writeVarint(writer, 1, zigzag(this.offset));
    writePacked(writer, 2, this.counts, (count) => writer.varint(count));
    writer.close(positive);
    writer.close(writer.open(9));
    writeDouble(writer, 12, this.min);
    writeDouble(writer, 13, this.max);
    return true;
  }

  private widen(index: number): void {
    const { counts, offset } = this;
    const [low, high] =
      counts.length === 0 ? [index, index] : [Math.min(index, offset), Math.max(index, offset + counts.length - 1)];
    let shift = 0;
    while ((high >> shift) - (low >> shift) >= this.maxSize) shift++;
    this.scale -= shift;
    this.offset = low >> shift;
    this.counts = new Array<number>((high >> shift) - this.offset + 1).fill(0);
    for (const [at, count] of counts.entries()) this.counts[((offset + at) >> shift) - this.offset]! += count;
  }
}
