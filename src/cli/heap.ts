import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const CHECK_MS = 25;
const DEAD_BUFFER_BYTES = 8 * 2 ** 20;

/**
 * Requests live in buffers outside the heap, which are freed only by a collection. Handling them allocates so little
 * else that V8 would let 64 MiB pile up and then collect the whole heap. Young collections free them for far less.
 */
export function tendHeap(): void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as (options: { type: 'minor' }) => void;
  let least = Infinity;
  setInterval(() => {
    const outside = getHeapStatistics().external_memory;
    least = Math.min(least, outside);
    if (outside - least < DEAD_BUFFER_BYTES) return;
    collect({ type: 'minor' });
    least = Infinity;
  }, CHECK_MS).unref();
}
