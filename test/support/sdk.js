// The built SDK on a real provider, in the test's own process.
import { createRequire } from 'node:module';
import { afterEach } from 'vitest';
import { DEFAULT_DETECTION } from '../../src/core/races/findings/accepted.js';
import { analyzeSpans } from '../../src/cli/report/analyze-spans.js';
import { scanRequest } from '../../src/core/otlp/scan.js';

const require = createRequire(import.meta.url);
export const api = require('@opentelemetry/api');
export const sdk = require('raceway-bridge/sdk');
const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
const { ProtobufTraceSerializer } = require('@opentelemetry/otlp-transformer');
const { resourceFromAttributes } = require('@opentelemetry/resources');
const { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-base');

const exporter = new InMemorySpanExporter();
export const processor = new sdk.RacewaySpanProcessor();
const resource = resourceFromAttributes({ 'service.name': 'bank', 'service.instance.id': 'a' });
api.trace.setGlobalTracerProvider(
  new BasicTracerProvider({ resource, spanProcessors: [new SimpleSpanProcessor(exporter), processor] }),
);
api.context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
api.propagation.setGlobalPropagator(
  new sdk.RacewayPropagator({ targets: ['payments.internal', /^https:\/\/ledger\./] }),
);
afterEach(() => exporter.reset());

export const tracer = api.trace.getTracer('test');
export const finished = () => exporter.getFinishedSpans();
export const asProtobuf = () => Buffer.from(ProtobufTraceSerializer.serializeRequest(finished()));
export const analyzed = () => analyzeSpans([scanRequest(asProtobuf()).spans], DEFAULT_DETECTION);
export const verdict = async () => (await analyzed()).findings.map(({ type, confidence }) => `${type}/${confidence}`);
export const accesses = () =>
  finished().flatMap(({ events }) =>
    events.filter(({ name }) => name === 'raceway.state').map(({ attributes }) => attributes),
  );
export const turn = () => new Promise(setImmediate);
