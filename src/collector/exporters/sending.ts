import {
  always,
  amount,
  delay,
  duration,
  flag,
  ignored,
  Ignored,
  oneOf,
  section,
  switchable,
  text,
  whole,
} from '../config/fields.js';
import type { RetrySettings } from '../pipeline/delivery.js';

const ON_DISK = "the queue is always on disk, within file_storage's max_size_mib";

const queue = section({
  enabled: always(true, ON_DISK),
  num_consumers: whole(1, 1000).default(10),
  max_size_mib: amount(1).optional(),
  storage: text.optional(),
  queue_size: ignored(ON_DISK),
  sizer: oneOf('requests', 'items', 'bytes').optional(),
  block_on_overflow: always(
    false,
    'when the disk budget is used up, senders are told to try again, and are not kept waiting',
  ),
  wait_for_result: always(
    false,
    "a sender gets its reply once the data is on disk, and never learns the backend's answer",
  ),
  batch: switchable({
    flush_timeout: delay.prefault('200ms'),
    sizer: oneOf('items', 'bytes').optional(),
    min_size: whole(0).default(8192),
    max_size: whole(0).default(0),
  }).refine(
    (keys) => !keys?.max_size || keys.max_size >= keys.min_size,
    'needs a max_size that is at least its min_size',
  ),
}).transform(({ batch, sizer, ...keys }) => {
  if (!batch) return { ...keys, sizer: sizer && new Ignored(ON_DISK) };
  const [lingerMs, least, most] = [batch.flush_timeout, batch.min_size, batch.max_size || Infinity];
  const sizes =
    (batch.sizer ?? sizer) === 'bytes'
      ? { items: Infinity, maxItems: Infinity, bytes: least, maxBytes: most }
      : { items: least, maxItems: most };
  return { ...keys, batch: { lingerMs, ...sizes } };
});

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
  sending_queue: queue.prefault({}),
};
