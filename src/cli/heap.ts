// V8's defaults suit neither a sidecar, which is paid for in memory, nor a busy bridge, which is paid for in CPU.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MIB = 2 ** 20;
const DEAD_BUFFER_BYTES = 8 * MIB;
/** A bridge is busy once it has used this share of a core for so long. The young generation hardly ever shrinks again. */
const BUSY = { share: 0.25, seconds: 3 };

/** Call it before the bridge's code is loaded, which by itself would grow the young generation to its full size. */
export function tuneHeap(): void {
  sizeHeap(false);
  // The first second holds the start, and does not count.
  let [last, busySeconds] = [process.cpuUsage(), -1];
  setInterval(() => {
    const { user, system } = process.cpuUsage(last);
    last = process.cpuUsage();
    busySeconds = (user + system) / 1e6 > BUSY.share ? busySeconds + 1 : 0;
    sizeHeap(busySeconds >= BUSY.seconds);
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
