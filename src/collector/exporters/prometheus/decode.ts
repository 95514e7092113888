// An OTLP metrics request as plain objects.
import { requestObject } from '../../../core/otlp/protos.js';
import { messageOf } from '../../../util/errors.js';
import { Permanent } from '../../pipeline/contracts.js';

interface AnyValue {
  stringValue?: string;
  boolValue?: boolean;
  intValue?: bigint;
  doubleValue?: number;
  bytesValue?: Uint8Array;
  arrayValue?: { values: AnyValue[] };
  kvlistValue?: { values: KeyValue[] };
}

export interface KeyValue {
  key?: string;
  value?: AnyValue;
}

export interface Numeric {
  asDouble?: number;
  asInt?: bigint;
  timeUnixNano?: bigint;
}

/** The fields of all five kinds of data point. */
export interface DataPoint extends Numeric {
  attributes: KeyValue[];
  startTimeUnixNano?: bigint;
  flags?: number;
  count?: bigint;
  sum?: number;
  bucketCounts?: bigint[];
  explicitBounds?: number[];
  quantileValues?: { quantile?: number; value?: number }[];
  exemplars?: (Numeric & { traceId?: Uint8Array; spanId?: Uint8Array })[];
}

export interface Data {
  dataPoints: DataPoint[];
  aggregationTemporality?: number;
  isMonotonic?: boolean;
}

export type Metric = { name?: string; description?: string; unit?: string } & Partial<
  Record<'gauge' | 'sum' | 'histogram' | 'exponentialHistogram' | 'summary', Data>
>;

export interface ScopeMetrics {
  scope?: { name?: string; version?: string; attributes: KeyValue[] };
  schemaUrl?: string;
  metrics: Metric[];
}

interface ResourceMetrics {
  resource?: { attributes: KeyValue[] };
  scopeMetrics: ScopeMetrics[];
}

export function decodeMetrics(request: Buffer): ResourceMetrics[] {
  try {
    const decoded = requestObject('metrics', request, { longs: BigInt, arrays: true });
    return (decoded as { resourceMetrics: ResourceMetrics[] }).resourceMetrics;
  } catch (error) {
    throw new Permanent(`the metrics cannot be decoded: ${messageOf(error)}`);
  }
}

/** Each value as the text of a label. Of a repeated key, the last counts. */
export function textsOf(attributes: readonly KeyValue[] = []): Map<string, string> {
  const texts = new Map<string, string>();
  for (const { key = '', value } of attributes) texts.set(key, value?.stringValue ?? textOf(value));
  return texts;
}

function textOf(value: AnyValue = {}): string {
  if (value.arrayValue ?? value.kvlistValue) return jsonOf(value);
  if (value.bytesValue) return Buffer.from(value.bytesValue).toString('base64');
  return String(value.stringValue ?? value.boolValue ?? value.intValue ?? value.doubleValue ?? '');
}

function jsonOf(value: AnyValue = {}): string {
  if (value.arrayValue) return `[${value.arrayValue.values.map(jsonOf).join()}]`;
  if (!value.kvlistValue) {
    const isText = value.stringValue !== undefined || value.bytesValue !== undefined;
    return isText ? JSON.stringify(textOf(value)) : textOf(value) || 'null';
  }
  const entries = new Map(value.kvlistValue.values.map(({ key = '', value: item }) => [key, jsonOf(item)]));
  return `{${[...entries.keys()]
    .sort()
    .map((key) => `${JSON.stringify(key)}:${entries.get(key)}`)
    .join()}}`;
}
