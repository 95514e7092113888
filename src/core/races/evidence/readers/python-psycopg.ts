import { type Reader, STANDARD } from './reader.js';

export const pythonPsycopg: Reader = {
  ...STANDARD,
  name: 'psycopg',
  scope: /^opentelemetry\.instrumentation\.psycopg2?$/,
  showValues:
    'Call PsycopgInstrumentor().instrument(capture_parameters=True), or the same on Psycopg2Instrumentor. ' +
    'Under opentelemetry-instrument, also set OTEL_PYTHON_DISABLED_INSTRUMENTATIONS=psycopg,psycopg2.',
};
