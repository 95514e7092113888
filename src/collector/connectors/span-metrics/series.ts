// The series of the connector, and their form in OTLP.
import { Writer } from '../../../core/otlp/writer.js';
import type { Dimensions, RawAttributes } from './dimensions.js';
import { type Shape, SUM_FIELD, type Total, writeDouble, writeFixed, writeVarint } from './totals.js';

export interface Metric {
  readonly name: string;
  readonly unit: string;
  readonly shape: Shape;
  readonly dimensions: Dimensions;
  /** It counts each event of a span, and not the span. */
  readonly countsEvents?: boolean;
}

export interface Exemplar {
  readonly traceId: string;
  readonly spanId: string;
  readonly value: number;
}

export interface Series {
  /** From `packAttributes`. */
  readonly attributes: string;
  readonly total: Total;
  /** The service from whose share its bytes are taken. */
  readonly owner: string;
  readonly bytes: number;
  startMs: number;
  seenMs: number;
  exemplars: Exemplar[] | undefined;
}

export interface ResourceSeries {
  /** From `packAttributes`. */
  readonly attributes: string;
  readonly owner: string;
  readonly bytes: number;
  /** For each metric, its series by their keys. */
  readonly tables: Map<string, Series>[];
  seenMs: number;
}

/** Their protobuf as Latin-1 text, which costs less than a buffer and holds no request in memory. */
export function packAttributes(attributes: RawAttributes, field: number): string {
  const writer = new Writer();
  for (const [name, { bytes, from, to }] of attributes) {
    const pair = writer.open(field);
    writer.text(1, name);
    writer.delimited(2, bytes, from, to);
    writer.close(pair);
  }
  return writer.finish().toString('latin1');
}

const nanos = (ms: number) => BigInt(Math.round(ms)) * 1_000_000n;

/** Appends one ResourceMetrics to a request. False if a total in it is less than what was counted. */
export function writeResource(
  writer: Writer,
  attributes: string,
  metrics: readonly (readonly [Metric, readonly Series[]])[],
  { nowMs, isDelta }: { nowMs: number; isDelta: boolean },
): boolean {
  let isComplete = true;
  const within = (field: number, write: () => void) => {
    const start = writer.open(field);
    write();
    writer.close(start);
  };
  const writePoint = ({ fields }: Shape, series: Series) => {
    writeFixed(writer, 2, nanos(Math.min(series.startMs, nowMs)));
    writeFixed(writer, 3, nanos(nowMs));
    isComplete = series.total.write(writer) && isComplete;
    writer.copy(Buffer.from(series.attributes, 'latin1'));
    for (const { traceId, spanId, value } of series.exemplars ?? []) {
      within(fields.exemplars, () => {
        writeFixed(writer, 2, nanos(nowMs));
        writeDouble(writer, 3, value);
        writer.delimited(4, Buffer.from(spanId, 'hex'));
        writer.delimited(5, Buffer.from(traceId, 'hex'));
      });
    }
  };
  const writeMetric = ({ name, unit, shape }: Metric, all: readonly Series[]) => {
    writer.text(1, name);
    if (unit) writer.text(3, unit);
    within(shape.fields.data, () => {
      for (const series of all) within(1, () => writePoint(shape, series));
      writeVarint(writer, 2, isDelta ? 1 : 2);
      if (shape.fields.data === SUM_FIELD) writeVarint(writer, 3, 1);
    });
  };
  within(1, () => {
    writer.delimited(1, Buffer.from(attributes, 'latin1'));
    within(2, () => {
      within(1, () => writer.text(1, 'spanmetricsconnector'));
      for (const [metric, all] of metrics) within(2, () => writeMetric(metric, all));
    });
  });
  return isComplete;
}
