// An application whose entry file starts OpenTelemetry. It prints what its own exporter got.
const { trace } = require('@opentelemetry/api');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
const { NodeSDK, tracing } = require('@opentelemetry/sdk-node');

const tracer = trace.getTracer('taken before the start');
const exporter = new tracing.InMemorySpanExporter();
new NodeSDK({
  serviceName: 'own-name',
  autoDetectResources: false,
  spanProcessors: [new tracing.SimpleSpanProcessor(exporter)],
  instrumentations: [
    new HttpInstrumentation({ requestHook: (span) => span.setAttribute('own', true) }),
    new PgInstrumentation({ ignoreConnectSpans: true }),
  ],
}).start();

const http = require('node:http');
const pool = new (require('pg').Pool)({ connectionString: process.env.POSTGRES_URL });

const server = http.createServer(async (_, response) => {
  await pool.query('SELECT credit FROM accounts WHERE id = $1', [1]);
  tracer.startSpan('by hand').end();
  response.end();
});
server.listen(0, '127.0.0.1', async () => {
  await fetch(`http://127.0.0.1:${server.address().port}`);
  const spans = exporter.getFinishedSpans().map(({ name, resource, attributes }) => ({
    name,
    service: resource.attributes['service.name'],
    own: attributes.own,
    line: attributes['code.line.number'],
    values: attributes['db.postgresql.values'],
  }));
  console.log(JSON.stringify(spans));
  process.exit();
});
