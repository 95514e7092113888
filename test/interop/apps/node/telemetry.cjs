// Stock auto-instrumentation. Nothing in the application knows of races.
const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-proto');
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { IORedisInstrumentation } = require('@opentelemetry/instrumentation-ioredis');
const { MySQL2Instrumentation } = require('@opentelemetry/instrumentation-mysql2');
const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
const { defaultDbStatementSerializer } = require('@opentelemetry/redis-common');
const { defaultResource, resourceFromAttributes } = require('@opentelemetry/resources');
const { BatchSpanProcessor, NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');

const provider = new NodeTracerProvider({
  resource: defaultResource().merge(resourceFromAttributes({ 'service.name': 'shop' })),
  spanProcessors: [
    new BatchSpanProcessor(new OTLPTraceExporter(), { maxQueueSize: 1_000_000, scheduledDelayMillis: 200 }),
  ],
});
provider.register();

const showsValues = !process.env.HIDE_VALUES;
// By default the key of HGET is hidden, though that of HSET is not.
const dbStatementSerializer = (name, args) =>
  showsValues && name === 'hget' ? [name, ...args].join(' ') : defaultDbStatementSerializer(name, args);
const mysql = new MySQL2Instrumentation({ maskStatement: !showsValues });
registerInstrumentations({
  instrumentations: [
    new HttpInstrumentation(),
    new PgInstrumentation({ enhancedDatabaseReporting: showsValues }),
    mysql,
    new IORedisInstrumentation({ dbStatementSerializer }),
  ],
});

// The instrumentation takes mysql2's `format` before mysql2 has loaded, and needs it to show bound values.
require('mysql2');
mysql.disable();
mysql.enable();

module.exports = provider;
