import { type Reader, STANDARD } from './reader.js';

export const pythonAsyncpg: Reader = {
  ...STANDARD,
  name: 'asyncpg',
  scope: /^opentelemetry\.instrumentation\.asyncpg$/,
  transactions: 'begin and end',
  showValues:
    'Call AsyncPGInstrumentor(capture_parameters=True).instrument(). ' +
    'Under opentelemetry-instrument, also set OTEL_PYTHON_DISABLED_INSTRUMENTATIONS=asyncpg,sqlalchemy.',
};
