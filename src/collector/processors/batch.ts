import { delay, ignored, section, whole } from '../config/fields.js';
import type { ProcessorType } from '../component.js';
import type { Batching } from '../pipeline/delivery.js';
import type { Metrics } from '../telemetry/metrics.js';

/** Batching happens as the queue is read, so nothing that waits for a batch can be lost. */
export const batchProcessor: ProcessorType<Batching> = {
  schema: section({
    timeout: delay.prefault('200ms'),
    send_batch_size: whole(0).default(8192),
    send_batch_max_size: whole(0).default(0),
    metadata_keys: ignored("a request's headers are not kept with its data, so batches are not split by them"),
    metadata_cardinality_limit: ignored('batches are not split by headers'),
  }).transform((keys) => ({
    ...keys,
    lingerMs: keys.timeout,
    items: keys.send_batch_size,
    maxItems: keys.send_batch_max_size || Infinity,
  })),
};

/** Returns a function that counts a batch as it is read, in the parts that `send_batch_max_size` makes of it. */
export function batchCounter(processor: string, batching: Batching, metrics: Metrics): (items: number) => void {
  const { size, bySize, byTimeout, groups } = metrics.processors.batch;
  groups.set({ processor }, 1);
  return (items) => {
    const parts = Math.max(1, Math.ceil(items / batching.maxItems));
    for (let part = 0; part < parts; part++) size.observe({ processor }, items / parts);
    (items >= batching.items ? bySize : byTimeout).inc({ processor }, parts);
  };
}
