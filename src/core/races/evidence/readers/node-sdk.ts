import { type Reader, STANDARD } from './reader.js';

/** The spans that the Node SDK makes itself, because OpenTelemetry has no instrumentation for these drivers. */
export const nodeSdk: Reader = {
  ...STANDARD,
  name: 'postgres.js and the SQLite drivers',
  scope: /^raceway-bridge\/drivers$/,
  transactions: 'begin and end',
  showValues: 'Set RACEWAY_DATABASE_VALUES=true, and do not pass databaseValues: false to setup().',
};
