import { type Reader, STANDARD } from './reader.js';

export const nodeMysql2: Reader = {
  ...STANDARD,
  name: 'mysql2',
  scope: /\/instrumentation-mysql2$/,
  transactions: 'begin and end',
  showValues:
    'Leave maskStatement off, and call disable() and then enable() on MySQL2Instrumentation after mysql2 has loaded.',
};
