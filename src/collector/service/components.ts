import { apiExtension } from '../extensions/api/index.js';
import { ignored } from '../config/fields.js';
import { forwardConnector } from '../connectors/forward.js';
import { spanMetricsConnector } from '../connectors/span-metrics/index.js';
import { debugExporter } from '../exporters/debug.js';
import { fileExporter } from '../exporters/file.js';
import { kafkaExporter } from '../exporters/kafka/index.js';
import { otlpGrpcExporter } from '../exporters/otlp/grpc.js';
import { otlpHttpExporter } from '../exporters/otlp/http.js';
import { prometheusExporter } from '../exporters/prometheus/index.js';
import { racewayExporter } from '../exporters/raceway/index.js';
import { storeExporter } from '../exporters/store.js';
import { basicAuth } from '../extensions/basic-auth.js';
import { bearerTokenAuth } from '../extensions/bearer-token.js';
import { fileStorage } from '../extensions/file-storage.js';
import { healthCheck } from '../extensions/health-check.js';
import { webhookExtension } from '../extensions/webhook/index.js';
import type { ConnectorType, ExporterType, ExtensionType, ProcessorType, ReceiverType } from '../component.js';
import { attributesProcessor, resourceProcessor } from '../processors/attributes.js';
import { dropRoutes } from '../processors/drop-routes.js';
import { filterProcessor } from '../processors/ottl/filter.js';
import { transformProcessor } from '../processors/ottl/transform.js';
import { probabilisticSampler } from '../processors/probabilistic-sampler/index.js';
import { resourceDetection } from '../processors/resource-detection/index.js';
import { piiProcessor } from '../processors/pii/index.js';
import { racewayProcessor } from '../processors/detection/index.js';
import { tailSampling } from '../processors/sampling/index.js';
import { batchProcessor } from '../processors/batch.js';
import { memoryLimiter } from '../processors/memory-limiter.js';
import { kafkaReceiver } from '../receivers/kafka.js';
import { otlpReceiver } from '../receivers/otlp/index.js';
import { racewayReceiver } from '../receivers/raceway.js';

export interface Types {
  receivers: ReceiverType;
  processors: ProcessorType;
  exporters: ExporterType;
  connectors: ConnectorType;
  extensions: ExtensionType;
}

const inspection: ExtensionType = {
  schema: ignored("it shows the Collector's insides, and nothing listens at its endpoint"),
};

/** Every component, by the type that names it in a config. */
export const COMPONENTS: { [Kind in keyof Types]: Record<string, Types[Kind]> } = {
  receivers: { otlp: otlpReceiver, raceway: racewayReceiver, kafka: kafkaReceiver },
  processors: {
    pii: piiProcessor,
    attributes: attributesProcessor,
    resource: resourceProcessor,
    resourcedetection: resourceDetection,
    resource_detection: resourceDetection,
    filter: filterProcessor,
    transform: transformProcessor,
    probabilistic_sampler: probabilisticSampler,
    drop_routes: dropRoutes,
    raceway: racewayProcessor,
    tail_sampling: tailSampling,
    batch: batchProcessor,
    memory_limiter: memoryLimiter,
  },
  exporters: {
    store: storeExporter,
    otlp_grpc: otlpGrpcExporter,
    otlp: otlpGrpcExporter,
    otlp_http: otlpHttpExporter,
    otlphttp: otlpHttpExporter,
    raceway: racewayExporter,
    kafka: kafkaExporter,
    prometheus: prometheusExporter,
    debug: debugExporter,
    logging: debugExporter,
    file: fileExporter,
  },
  connectors: { forward: forwardConnector, span_metrics: spanMetricsConnector, spanmetrics: spanMetricsConnector },
  extensions: {
    api: apiExtension,
    health_check: healthCheck,
    webhook: webhookExtension,
    file_storage: fileStorage,
    bearertokenauth: bearerTokenAuth,
    basicauth: basicAuth,
    pprof: inspection,
    zpages: inspection,
    memory_ballast: { schema: ignored("it only tunes Go's runtime") },
  },
};
