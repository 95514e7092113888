import type { ExporterType } from '../../component.js';
import { type PrometheusConfig, schema } from './schema.js';

/** Keeps the last value of each series, for Prometheus to scrape. */
export const prometheusExporter: ExporterType<PrometheusConfig> = {
  schema,
  keepsSeries: 'to serve',
  cannotTake: (signal) => (signal === 'metrics' ? undefined : 'takes only metrics'),
  create: async (config, context) => (await import('./exporter.js')).exporter(config, context),
};
