import { delay, section, whole } from '../config/fields.js';
import type { ProcessorType } from '../component.js';
import type { Batching } from '../pipeline/delivery.js';

/** Batching happens as the queue is read, so nothing that waits for a batch can be lost. */
export const batchProcessor: ProcessorType<Batching> = {
  schema: section({
    timeout: delay.prefault('200ms'),
    send_batch_size: whole(0).default(8192),
    send_batch_max_size: whole(0).default(0),
  }).transform((keys) => ({
    lingerMs: keys.timeout,
    items: keys.send_batch_size,
    maxItems: keys.send_batch_max_size || Infinity,
  })),
};
