import type { z } from 'zod';
import { amount, delay, goTuning, MIB, section } from '../config/fields.js';
import type { ProcessorType } from '../component.js';

const limits = section({
  // Memory is counted as it is claimed, so there is no interval to set.
  check_interval: delay.optional(),
  limit_mib: amount(0).default(0),
  spike_limit_mib: amount(0).default(0),
  limit_percentage: amount(0, 100).default(0),
  spike_limit_percentage: amount(0, 100).default(0),
  ...goTuning('min_gc_interval_when_soft_limited', 'min_gc_interval_when_hard_limited'),
})
  .refine((keys) => keys.limit_mib > 0 || keys.limit_percentage > 0, 'needs limit_mib or limit_percentage')
  .refine(
    (keys) =>
      keys.spike_limit_mib < (keys.limit_mib || Infinity) &&
      keys.spike_limit_percentage < (keys.limit_percentage || Infinity),
    'needs a spike limit that is below its limit',
  );

export type MemoryLimits = z.output<typeof limits>;

export const memoryLimiter: ProcessorType<MemoryLimits> = { schema: limits };

/** Bytes for each use of memory. What is left of the limit is for the runtime, the exporters and garbage. */
export interface MemoryBudget {
  readonly waiting: number;
  readonly remembered: number;
  /** For span metrics and the series that wait to be scraped. */
  readonly series: number;
  /** For the work on one batch of traces, on the analysis thread. */
  readonly analysis: number;
  readonly inFlight: number;
}

/** A thread needs this much to load the rules and analyse ordinary traces. */
const MIN_ANALYSIS_BYTES = 48 * MIB;

/** No share is larger than a heap of `heapBytes` can hold, whatever the limit. */
export function memoryBudget(
  keys: MemoryLimits | undefined,
  availableBytes: number,
  heapBytes = Infinity,
): MemoryBudget {
  const share = (percentage: number) => (availableBytes * percentage) / 100;
  const limit = keys ? keys.limit_mib * MIB || share(keys.limit_percentage) : Math.min(1024 * MIB, share(75));
  const spike = (keys && (keys.spike_limit_mib * MIB || share(keys.spike_limit_percentage))) || limit / 5;
  const steady = Math.min(Math.max(limit - spike, limit / 10), heapBytes / 2);
  const analysis = Math.max(steady * 0.5, MIN_ANALYSIS_BYTES);
  return {
    waiting: steady * 0.3,
    remembered: steady * 0.1,
    series: steady * 0.1,
    analysis,
    inFlight: Math.floor(spike),
  };
}
