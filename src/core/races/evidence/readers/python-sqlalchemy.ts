import { type Reader, STANDARD } from './reader.js';

export const pythonSqlalchemy: Reader = {
  ...STANDARD,
  name: 'SQLAlchemy',
  scope: /^opentelemetry\.instrumentation\.sqlalchemy$/,
  isOrm: true,
  showValues:
    "SQLAlchemy's spans never have values. Instrument its driver, " +
    'as in PsycopgInstrumentor().instrument(capture_parameters=True).',
};
