import { isoTime } from '../core/races/findings/occurrence.js';
import { windowStart } from '../store/compact-rollups.js';
import type { StoreReader } from '../store/store.js';
import type { Query } from './query.js';

const HOUR_MS = 3_600_000;

/**
 * The stretch of the spans' own time that a request asks about. One that names none gets the last hour, or the last
 * hour that has spans, so that an import of old traces shows something.
 */
export async function windowOf(query: Query, store: StoreReader) {
  const { fromMs: from, toMs = Number.MAX_SAFE_INTEGER } = query.range();
  const isNamed = from !== undefined || query.text('to') !== undefined;
  const now = Date.now();
  let fromMs = windowStart(from ?? (isNamed ? 0 : now - HOUR_MS), now);
  let extent = await store.extent(fromMs, toMs);
  const newest = extent || isNamed ? undefined : await store.extent(0, toMs);
  if (newest) extent = await store.extent((fromMs = windowStart(newest.period - HOUR_MS, now)), toMs);
  return {
    fromMs,
    toMs,
    /** What a count is divided by to give a rate: the time from the first span that it covers to the last. */
    seconds: extent ? Math.max(1, (extent.lastMs - extent.firstMs) / 1000) : 1,
    covered: extent && { from: isoTime(extent.firstMs), to: isoTime(extent.lastMs) },
  };
}
