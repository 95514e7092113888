// V8's defaults suit neither a sidecar, which is paid for in memory, nor a busy bridge, which is paid for in CPU.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MIB = 2 ** 20;
const DEAD_BUFFER_BYTES = 8 * MIB;
/** The share of its time for which a bridge must work to count as busy. */
const BUSY = 0.15;

/** Call it before the bridge's code is loaded, which by itself would grow the young generation to its full size. */
export function tendHeap(): void {
  sizeHeap(false);
  let last: ReturnType<typeof performance.eventLoopUtilization> | undefined;
  setInterval(() => {
    // The first period holds the start.
    if (last) sizeHeap(performance.eventLoopUtilization(last).utilization > BUSY);
    last = performance.eventLoopUtilization();
  }, 1000).unref();
  collectDeadBuffers();
}

function sizeHeap(isBusy: boolean): void {
  const headroom = ((isBusy ? 80 : 8) * MIB) / getHeapStatistics().used_heap_size;
  setFlagsFromString(`--semi-space-growth-factor=${isBusy ? 4 : 1}`);
  setFlagsFromString(`--heap-growing-percent=${Math.max(isBusy ? 100 : 20, Math.round(100 * headroom))}`);
}

/**
 * Requests live in buffers outside the heap, which only a collection frees. Handling them allocates so little else that
 * V8 would let them pile up and then collect the whole heap. A young collection frees them for far less.
 */
function collectDeadBuffers(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as (options: { type: 'minor' }) => void;
  let least = Infinity;
  setInterval(() => {
    const outside = getHeapStatistics().external_memory;
    least = Math.min(least, outside);
    if (outside - least < DEAD_BUFFER_BYTES) return;
    collect({ type: 'minor' });
    least = Infinity;
  }, 50).unref();
}
