import { isoTime } from '../core/races/findings/occurrence.js';
import { windowStart } from '../store/compact-rollups.js';
import { periodOf } from '../store/periods.js';
import type { StoreReader } from '../store/store.js';
import type { Query } from './query.js';

const HOUR_MS = 3_600_000;

/** The last period that has spans of the service, or of any service. */
async function lastPeriodOf(store: StoreReader, service: string | undefined): Promise<number | undefined> {
  if (!service) return (await store.extent(0, Number.MAX_SAFE_INTEGER))?.period;
  const own = (await store.operations()).filter((operation) => operation.service === service);
  return own.length > 0 ? own.reduce((last, { lastPeriod }) => Math.max(last, lastPeriod), 0) : undefined;
}

/** The last hour, or else the last hour that has spans, so that an import of old traces shows something. */
async function usualRange(store: StoreReader, service: string | undefined, now: number) {
  const last = (await lastPeriodOf(store, service)) ?? now;
  const isRecent = last >= periodOf(now - HOUR_MS);
  return isRecent ? { fromMs: now - HOUR_MS, toMs: undefined } : { fromMs: last - HOUR_MS, toMs: last };
}

/** The stretch of the spans' own time that a request asks about. */
export async function windowOf(query: Query, store: StoreReader, service?: string) {
  const now = Date.now();
  const named = query.range();
  const range = (named.fromMs ?? named.toMs) === undefined ? await usualRange(store, service, now) : named;
  const fromMs = windowStart(range.fromMs ?? 0, now);
  const toMs = range.toMs ?? Number.MAX_SAFE_INTEGER;
  const extent = await store.extent(fromMs, toMs);
  return {
    fromMs,
    toMs,
    /** What a count is divided by to give a rate: the time from the first span that it covers to the last. */
    seconds: extent ? Math.max(1, (extent.lastMs - extent.firstMs) / 1000) : 1,
    /** A search of spans in this range finds those that are counted. */
    covered: extent && { from: isoTime(Math.floor(extent.firstMs)), to: isoTime(Math.ceil(extent.lastMs)) },
  };
}
