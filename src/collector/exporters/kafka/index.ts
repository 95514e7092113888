import type { ExporterType } from '../../component.js';
import { type KafkaExporterConfig, schema } from './schema.js';

export const kafkaExporter: ExporterType<KafkaExporterConfig> = {
  schema,
  create: async (config) => (await import('./sender.js')).kafkaSender(config),
};
