// OTLP metrics and Prometheus's text, in forms that tests can state and compare.
import { pairs } from './notation.js';
import { attributesOf, decode } from './oracle.js';

const KINDS = ['gauge', 'sum', 'histogram', 'exponentialHistogram', 'summary'];

/** The data points of a request in protobuf or JSON, each with what its metric and resource say. */
export function listPoints(request) {
  const { resourceMetrics = [] } = Buffer.isBuffer(request) ? decode('ExportMetricsServiceRequest', request) : request;
  return resourceMetrics.flatMap(({ resource, scopeMetrics }) =>
    scopeMetrics.flatMap(({ scope, metrics }) =>
      metrics.flatMap((metric) => {
        const kind = KINDS.find((name) => metric[name]);
        const { dataPoints, ...data } = metric[kind];
        return dataPoints.map((point) => ({
          ...{ ...point, ...data, kind, name: metric.name, unit: metric.unit, scope: scope.name },
          pairs: point.attributes,
          attributes: attributesOf(point.attributes),
          resource: attributesOf(resource?.attributes),
        }));
      }),
    ),
  );
}

/** A data point from second `start` to second `time`. */
export const point = (fields, attributes = {}, [start, time] = [1, 2]) => ({
  ...{ startTimeUnixNano: `${start}000000000`, timeUnixNano: `${time}000000000` },
  ...{ ...fields, attributes: pairs(attributes) },
});

const metricOf = (kind, data) => (name, dataPoints, more) => ({ name, [kind]: { ...data, dataPoints }, ...more });
export const gauge = metricOf('gauge');
export const counter = metricOf('sum', { aggregationTemporality: 2, isMonotonic: true });
export const deltaCounter = metricOf('sum', { aggregationTemporality: 1, isMonotonic: true });
export const upDownCounter = metricOf('sum', { aggregationTemporality: 2 });
export const histogram = metricOf('histogram', { aggregationTemporality: 2 });
export const deltaHistogram = metricOf('histogram', { aggregationTemporality: 1 });
export const exponentialHistogram = metricOf('exponentialHistogram', { aggregationTemporality: 2 });
export const summary = metricOf('summary');

export const metricsRequest = (metrics, resource = {}, scope = {}) => ({
  resourceMetrics: [{ resource: { attributes: pairs(resource) }, scopeMetrics: [{ scope, metrics }] }],
});

/** The sum of a metric's series whose labels hold `label`. */
export function sumOfSeries(text, name, label = '') {
  const series = text.split('\n').filter((line) => line.split(/[{ ]/, 1)[0] === name && line.includes(label));
  return series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
