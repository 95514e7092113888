import { type Reader, STANDARD } from './reader.js';

export const nodeKnex: Reader = {
  ...STANDARD,
  name: 'Knex',
  scope: /\/instrumentation-knex$/,
  isOrm: true,
  transactions: 'none',
  showValues: "Add the driver's instrumentation, such as PgInstrumentation with enhancedDatabaseReporting: true.",
};
