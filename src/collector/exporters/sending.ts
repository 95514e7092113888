import { amount, delay, duration, flag, goTuning, ignored, section, text, whole } from '../config/fields.js';
import type { RetrySettings } from '../pipeline/delivery.js';

const ON_DISK = ignored("the queue is always on disk, within file_storage's max_size_mib");

/** The keys that every exporter has. */
export const sendingKeys = {
  retry_on_failure: section({
    enabled: flag.default(true),
    initial_interval: delay.refine((ms) => ms > 0, 'must be more than 0').prefault('5s'),
    max_interval: delay.refine((ms) => ms > 0, 'must be more than 0').prefault('30s'),
    max_elapsed_time: duration.prefault('0'),
    multiplier: amount(1, 100).default(1.5),
    randomization_factor: amount(0, 1).default(0.5),
  })
    .transform((keys): RetrySettings => ({
      enabled: keys.enabled,
      initialMs: keys.initial_interval,
      maxMs: keys.max_interval,
      maxElapsedMs: keys.max_elapsed_time,
      multiplier: keys.multiplier,
      jitter: keys.randomization_factor,
    }))
    .prefault({}),
  sending_queue: section({
    enabled: flag.transform((enabled) => enabled || ON_DISK.parse(enabled)).optional(),
    num_consumers: whole(1, 1000).default(10),
    max_size_mib: amount(1).optional(),
    storage: text.optional(),
    queue_size: ON_DISK,
    sizer: ON_DISK,
    ...goTuning('block_on_overflow', 'wait_for_result', 'batch'),
  }).prefault({}),
};
