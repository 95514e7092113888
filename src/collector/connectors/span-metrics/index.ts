import type { ConnectorType } from '../../component.js';
import { schema, type SpanMetricsConfig } from './schema.js';

/** Counts spans and their durations, and hands the totals to metrics pipelines at an interval. */
export const spanMetricsConnector: ConnectorType<SpanMetricsConfig> = {
  schema,
  keepsSeries: 'to count',
  outputOf: (signal) => (signal === 'traces' ? 'metrics' : undefined),
  create: async (config, context, outlet) => (await import('./connector.js')).connector(config, context, outlet),
};
