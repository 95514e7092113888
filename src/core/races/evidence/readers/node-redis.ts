import { type Reader, STANDARD } from './reader.js';

export const nodeRedis: Reader = {
  ...STANDARD,
  name: 'ioredis and node-redis',
  scope: /\/instrumentation-(io)?redis(-4)?$/,
  showValues: "Pass dbStatementSerializer: (name, args) => [name, ...args].join(' ') to the Redis instrumentation.",
};
