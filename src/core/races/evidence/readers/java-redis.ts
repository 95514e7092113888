import { type Reader, STANDARD } from './reader.js';

export const javaRedis: Reader = {
  ...STANDARD,
  name: 'Jedis and Lettuce',
  scope: /^io\.opentelemetry\.(jedis|lettuce)/,
  showValues: 'Set OTEL_INSTRUMENTATION_COMMON_DB_QUERY_SANITIZATION_ENABLED=false.',
};
