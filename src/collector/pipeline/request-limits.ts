import { getHeapStatistics } from 'node:v8';
import { MAX_SPANS, type ScanLimits } from '../../core/otlp/scan.js';

/** What a span may take of the heap on its way through a bridge, and what a byte may take once it is decoded. */
const HEAP_PER_SPAN = 4096;
const HEAP_PER_BYTE = 32;

/** A request that a heap of this size could not hold is refused, since it would end the bridge again at every start. */
export function requestLimits(heapBytes = getHeapStatistics().heap_size_limit): ScanLimits {
  return {
    spans: Math.min(MAX_SPANS, Math.floor(heapBytes / HEAP_PER_SPAN)),
    messageBytes: Math.floor(heapBytes / HEAP_PER_BYTE),
  };
}
