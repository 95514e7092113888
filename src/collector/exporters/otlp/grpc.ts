import type { ExporterType } from '../../component.js';
import { type GrpcExporterConfig, schema } from './grpc-schema.js';

export const otlpGrpcExporter: ExporterType<GrpcExporterConfig> = {
  schema,
  create: async (config, context) => (await import('./grpc-client.js')).grpcExporter(config, context),
};
