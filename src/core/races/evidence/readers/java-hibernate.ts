import { type Reader, STANDARD } from './reader.js';

/** Its spans hold no SQL. A commit flushes, so the writes lie within the span of the commit. A rollback has no span. */
export const javaHibernate: Reader = {
  ...STANDARD,
  name: 'Hibernate',
  scope: /^io\.opentelemetry\.hibernate/,
  transactions: 'end',
  meaningOf: ({ name }) => (name === 'Transaction.commit' ? 'commit' : undefined),
};
