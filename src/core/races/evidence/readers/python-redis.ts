import { type Reader, STANDARD } from './reader.js';

export const pythonRedis: Reader = {
  ...STANDARD,
  name: 'redis-py',
  scope: /^opentelemetry\.instrumentation\.redis$/,
  showValues:
    'Call RedisInstrumentor().instrument(request_hook=lambda span, conn, args, kwargs: ' +
    'span.set_attribute("db.statement", " ".join(map(str, args)))).',
};
