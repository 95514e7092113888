import { firstText } from '../../../otlp/values.js';
import { type Reader, STANDARD } from './reader.js';

export const goOtelsql: Reader = {
  ...STANDARD,
  name: 'otelsql',
  scope: /\/otelsql$/,
  transactions: 'begin and end',
  showValues:
    'Pass otelsql.WithAttributesGetter() a function that records each argument as db.query.parameter.<index>.',
  nameSystem: 'Pass otelsql.WithAttributes(attribute.String("db.system.name", "postgresql")), or "mysql" or "sqlite".',
  // A driver that cannot run a statement directly answers with this error, and the statement is then prepared and run.
  ignores: (span) =>
    /\.(prepare|rows)$/.test(span.name) ||
    span.events().some(({ attributes }) => firstText(attributes, 'exception.message')?.includes('skip fast-path')),
};
