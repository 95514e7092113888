// Calls into a worker thread. The worker's file calls `serve`; the main thread holds a `Thread`.
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { codeOf, messageOf } from './errors.js';

/** Starting a worker costs about 100 ms, so one that is done waits this long for a reload to use it again. */
const SPARE_MS = 10_000;
export const YOUNG_GENERATION_MIB = 24;

/** The most that each generation of a worker's heap may take. Node's own --max-old-space-size overrides `oldMib`. */
export interface HeapLimits {
  readonly oldMib?: number;
  readonly youngMib?: number;
}

/** The worker has ended, and all that it held in memory is gone. */
export class ThreadEnded extends Error {
  constructor(cause: unknown) {
    super(messageOf(cause), { cause });
  }

  get isOutOfMemory(): boolean {
    return codeOf(this.cause) === 'ERR_WORKER_OUT_OF_MEMORY';
  }
}

interface Call {
  readonly id: number;
  readonly method: string;
  readonly argument: unknown;
}

type Reply = { readonly id: number } & ({ result: unknown } | { error: string });
type Method = (argument: never) => unknown;

interface Started {
  readonly worker: Worker;
  readonly progress: Int32Array;
}

const spares = new Map<string, Started & { timer: NodeJS.Timeout }>();

let movedBytes = 0;

/** How many bytes were moved to workers since the last call. */
export function takeMovedBytes(): number {
  const bytes = movedBytes;
  movedBytes = 0;
  return bytes;
}

/** A service on a worker thread. Arguments and results are copied, apart from a field `bytes`, which is moved. */
export class Thread<Service extends Record<keyof Service, Method>> {
  ended: ThreadEnded | undefined;
  private readonly started: Started;
  private readonly kind: string;
  private readonly waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private nextId = 0;

  /** `file` is the worker's path within dist/. */
  constructor(file: string, setup: unknown, heap: HeapLimits = {}) {
    this.kind = `${file} ${heap.oldMib}`;
    this.started = takeSpare(this.kind) ?? startWorker(file, heap);
    const { worker } = this.started;
    worker.on('message', (reply: Reply) => this.settle(reply));
    worker.on('error', (error) => this.fail(error)).on('exit', () => this.fail('the thread has ended'));
    this.send('open', setup).catch((error: unknown) => this.kill(error));
  }

  /** What the service last passed to `report`. It can be read while the worker is busy, and after it has died. */
  get progress(): number {
    return Atomics.load(this.started.progress, 0);
  }

  /** Throws `ThreadEnded`, or an error with the message of what the service threw. */
  call<Name extends keyof Service & string>(
    method: Name,
    argument: Parameters<Service[Name]>[0],
  ): Promise<Awaited<ReturnType<Service[Name]>>> {
    return this.send(method, argument) as Promise<Awaited<ReturnType<Service[Name]>>>;
  }

  kill(cause: unknown): void {
    this.fail(cause);
    void this.started.worker.terminate();
  }

  /** A call that is still under way fails. */
  close(): void {
    if (this.ended || this.waiting.size > 0 || spares.has(this.kind)) return this.kill('the thread was closed');
    this.fail('the thread was closed');
    const { worker } = this.started;
    const drop = () => spares.get(this.kind)?.worker === worker && spares.delete(this.kind);
    worker.removeAllListeners('message').removeAllListeners('error').removeAllListeners('exit');
    worker.on('error', drop).unref();
    const timer = setTimeout(() => drop() && void worker.terminate(), SPARE_MS).unref();
    spares.set(this.kind, { ...this.started, timer });
  }

  private send(method: string, argument: unknown): Promise<unknown> {
    if (this.ended) return Promise.reject(this.ended);
    const id = this.nextId++;
    const moved = movable(argument);
    movedBytes += moved[0]?.byteLength ?? 0;
    this.started.worker.postMessage({ id, method, argument } satisfies Call, moved);
    return new Promise((resolve, reject) => this.waiting.set(id, { resolve, reject }));
  }

  private settle(reply: Reply): void {
    const call = this.waiting.get(reply.id);
    this.waiting.delete(reply.id);
    if ('error' in reply) call?.reject(new Error(reply.error));
    else call?.resolve(reply.result);
  }

  private fail(cause: unknown): void {
    this.ended ??= new ThreadEnded(cause);
    for (const call of this.waiting.values()) call.reject(this.ended);
    this.waiting.clear();
  }
}

function takeSpare(kind: string): Started | undefined {
  const spare = spares.get(kind);
  spares.delete(kind);
  clearTimeout(spare?.timer);
  spare?.worker.removeAllListeners('error').ref();
  return spare;
}

function startWorker(file: string, { oldMib, youngMib = YOUNG_GENERATION_MIB }: HeapLimits): Started {
  const progress = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(`../../dist/${file}`, import.meta.url), {
    workerData: progress,
    resourceLimits: { maxYoungGenerationSizeMb: youngMib, maxOldGenerationSizeMb: oldMib },
  });
  return { worker, progress };
}

/** Small buffers share Node's pool, which cannot be moved. */
function movable(value: unknown): ArrayBuffer[] {
  const bytes = (value as { bytes?: unknown } | undefined)?.bytes;
  return bytes instanceof Uint8Array && bytes.length >= Buffer.poolSize ? [bytes.buffer as ArrayBuffer] : [];
}

/** A buffer arrives on the other thread as a plain Uint8Array. */
export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** In a worker: answers a `Thread` with the methods of the service that `open` makes from its setup. */
export function serve<Setup>(open: (setup: Setup, report: (progress: number) => void) => object): void {
  const report = (progress: number) => void Atomics.store(workerData as Int32Array, 0, progress);
  let service: Record<string, (argument: unknown) => unknown>;
  const answer = async ({ id, method, argument }: Call) => {
    try {
      if (method === 'open') service = open(argument as Setup, report) as typeof service;
      const result = method === 'open' ? undefined : await service[method]!(argument);
      parentPort!.postMessage({ id, result } satisfies Reply, movable(result));
    } catch (error) {
      parentPort!.postMessage({ id, error: messageOf(error) } satisfies Reply);
    }
  };
  parentPort!.on('message', (call: Call) => void answer(call));
}
