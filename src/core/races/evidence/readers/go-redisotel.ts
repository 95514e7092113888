import { type Reader, STANDARD } from './reader.js';

export const goRedisotel: Reader = {
  ...STANDARD,
  name: 'redisotel',
  scope: /\/redisotel/,
  isPipeline: (attributes) => attributes.has('db.redis.num_cmd'),
};
