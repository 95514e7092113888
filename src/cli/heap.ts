// V8's defaults suit neither a sidecar, which is paid for in memory, nor a busy bridge, which is paid for in CPU.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { takeMovedBytes } from '../util/thread.js';

const MIB = 2 ** 20;
const DEAD_BUFFER_BYTES = { quiet: 6 * MIB, busy: 24 * MIB };
/** A bridge is busy once its load has been high for so long, and stays busy through a lull of the same length. */
const BUSY_SECONDS = 3;
/** Each second. With detection and the store on, that is about 2,000 spans of SQL traffic. */
const BUSY_WORKER_BYTES = 3 * MIB;
/** In a smaller container, only a high use of CPU makes a bridge busy, since a busy one takes twice the memory. */
const HAS_SPARE_MEMORY = (process.constrainedMemory() || Infinity) >= 1024 * MIB;
/** How far the heap may grow before it is collected whole. V8 counts the buffers outside it as growth too. */
const HEADROOM = { least: 8 * MIB, most: 80 * MIB, secondsOfBuffers: 2 };
/** How much a function has to run before it is optimised, in the unit of V8 11.3, which Node 20 has. */
const OPTIMISE_AFTER = { usual: 67_584, late: 400_000 };

/** What a bridge did in one second. */
interface Load {
  readonly cores: number;
  /** Of the buffers that the main thread made, which are a few times the size of the requests. */
  readonly bufferBytes: number;
  /** Of the spans that it handed to workers. */
  readonly workerBytes: number;
}

/** CPU alone does not tell: while its code is being compiled, a bridge uses much of it for little traffic. */
function isHigh({ cores, bufferBytes, workerBytes }: Load): boolean {
  return (HAS_SPARE_MEMORY && workerBytes > BUSY_WORKER_BYTES) || cores > (bufferBytes > 16 * MIB ? 0.25 : 0.9);
}

/** Call it before the bridge's code is loaded, which by itself would grow the young generation to its full size. */
export function tuneHeap(): void {
  // The rules keep a few of their objects for minutes. V8 would then make all objects of those kinds in the old
  // generation, where the dead ones keep young objects alive. That costs a fifth of the bridge's CPU.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // The first second holds the start, and does not count.
  let highSeconds = -1;
  let last = process.cpuUsage();
  let bufferBytes = 0;
  let hasWorkers = false;
  const isBusy = () => highSeconds >= BUSY_SECONDS;
  const newBufferBytes = collectDeadBuffers(() => DEAD_BUFFER_BYTES[isBusy() ? 'busy' : 'quiet']);
  const apply = () => {
    sizeHeap(isBusy(), bufferBytes);
    delayOptimising(hasWorkers && !isBusy());
  };
  apply();
  setInterval(() => {
    const { user, system } = process.cpuUsage(last);
    last = process.cpuUsage();
    bufferBytes = newBufferBytes();
    const step = isHigh({ cores: (user + system) / 1e6, bufferBytes, workerBytes: takeMovedBytes() }) ? 1 : -1;
    highSeconds = Math.min(2 * BUSY_SECONDS, Math.max(0, highSeconds + step));
    apply();
  }, 1000).unref();
  process.on('worker', (worker) => {
    hasWorkers = true;
    // The flags hold for all threads, and V8 resets the young generation's when it starts one.
    worker.once('online', apply);
  });
}

function sizeHeap(isBusy: boolean, bufferBytes: number): void {
  const wanted = isBusy ? Infinity : Math.max(HEADROOM.least, HEADROOM.secondsOfBuffers * bufferBytes);
  const headroom = Math.min(HEADROOM.most, wanted) / getHeapStatistics().used_heap_size;
  setFlagsFromString(`--semi-space-growth-factor=${isBusy ? 4 : 1}`);
  setFlagsFromString(`--heap-growing-percent=${Math.max(isBusy ? 100 : 20, Math.round(100 * headroom))}`);
}

/** The workers run much code. With little traffic, optimising all of it costs more CPU and memory than it saves. */
function delayOptimising(isLate: boolean): void {
  if (!process.versions.v8.startsWith('11.3.')) return;
  setFlagsFromString(`--interrupt-budget=${isLate ? OPTIMISE_AFTER.late : OPTIMISE_AFTER.usual}`);
}

/**
 * Requests live in buffers outside the heap, which only a collection frees. Handling them allocates so little else that
 * V8 would let them pile up and then collect the whole heap. A young collection frees them for far less.
 * Returns a function that gives the bytes of the buffers made since its last call.
 */
function collectDeadBuffers(allowedBytes: () => number): () => number {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as (options: { type: 'minor' }) => void;
  let [least, last, made] = [Infinity, Infinity, 0];
  setInterval(() => {
    const outside = getHeapStatistics().external_memory;
    made += Math.max(0, outside - last);
    last = outside;
    least = Math.min(least, outside);
    if (outside - least < allowedBytes()) return;
    collect({ type: 'minor' });
    least = Infinity;
    last = getHeapStatistics().external_memory;
  }, 50).unref();
  return () => {
    const bytes = made;
    made = 0;
    return bytes;
  };
}
