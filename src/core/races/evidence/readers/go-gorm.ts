import { type Reader, STANDARD } from './reader.js';

/** It puts the values into the statement's text, and has no spans for transactions. */
export const goGorm: Reader = {
  ...STANDARD,
  name: 'GORM',
  scope: /^gorm\.io\/plugin\/opentelemetry/,
  isOrm: true,
  transactions: 'none',
  showValues: 'Remove WithoutQueryVariables() from tracing.NewPlugin().',
};
