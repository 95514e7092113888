import { type Reader, STANDARD } from './reader.js';

/** Their own instrumentors accept `capture_parameters` and ignore it. */
export const pythonDbapi: Reader = {
  ...STANDARD,
  name: 'PyMySQL, mysqlclient and sqlite3',
  scope: /^opentelemetry\.instrumentation\.(dbapi|pymysql|mysqlclient|sqlite3)$/,
  showValues:
    "In place of the driver's instrumentor, call trace_integration of opentelemetry.instrumentation.dbapi, " +
    'as in trace_integration(pymysql, "connect", "mysql", capture_parameters=True).',
};
