import { type Reader, STANDARD } from './reader.js';

export const nodePg: Reader = {
  ...STANDARD,
  name: 'pg',
  scope: /\/instrumentation-pg$/,
  transactions: 'begin and end',
  showValues: 'Pass enhancedDatabaseReporting: true to PgInstrumentation.',
  meaningOf: ({ name }) => (name === 'pg-pool.connect' ? 'take connection' : undefined),
};
