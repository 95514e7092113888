import { steadyNow } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import { type HeapLimits, Thread, ThreadEnded, YOUNG_GENERATION_MIB } from '../../util/thread.js';
import { type Failure, SkipList, type TraceFailure } from './skip-list.js';

/** An item that is in hand at two looks in a row is noted on disk. A kill thus hardly ever costs an ordinary verdict. */
const LOOK_MS = 100;
/** An item of this size could end the process between two looks, so it is noted before its work begins. */
const LARGE_BYTES = 2 ** 20;
/** For the start of the worker, and for its work on a batch as a whole. */
const BETWEEN_ITEMS_MS = 60_000;
const MIB = 2 ** 20;
const MAX_YOUNG_GENERATION_MIB = 96;

/** The rules make many short-lived objects, so a larger young generation saves CPU. It grows only under load. */
function heapLimitsOf(heapBytes: number): HeapLimits {
  const oldMib = Math.ceil(heapBytes / MIB);
  return {
    oldMib,
    youngMib: Math.min(MAX_YOUNG_GENERATION_MIB, Math.max(YOUNG_GENERATION_MIB, Math.floor(oldMib / 5))),
  };
}

export interface Limits {
  /** For each item. */
  readonly timeoutMs: number;
  readonly heapBytes: number;
}

export interface GuardOptions extends Limits {
  /** The worker's path within dist/, and what its service is opened with. */
  readonly file: string;
  readonly setup: unknown;
  readonly skipListPath: string;
  readonly rememberMs: number;
  readonly onFailure: (failure: TraceFailure) => void;
}

export interface Item {
  readonly id: string;
  readonly size: number;
}

/**
 * A worker that takes items in batches, under a cap on time and memory. Its service reports the number of the item in
 * hand, counted from 1, and 0 when it is done. So the item that ends the worker is known, and is skipped from then on.
 */
export class GuardedThread<Service extends Record<keyof Service, (argument: never) => unknown>> {
  isClosed = false;
  private thread: Thread<Service> | undefined;
  private readonly skipped: SkipList;

  constructor(private readonly options: GuardOptions) {
    this.skipped = new SkipList(options.skipListPath, options.rememberMs);
  }

  /** False until the first `run`, and after the worker has ended. The next `run` starts one that remembers nothing. */
  get isRunning(): boolean {
    return this.thread !== undefined && !this.thread.ended;
  }

  failureOf(id: string): Failure | undefined {
    return this.skipped.get(id);
  }

  /** One at a time. Nothing if the worker ended meanwhile: then at least one more of `items` has a `failureOf`. */
  async run<Result>(
    items: readonly Item[],
    call: (thread: Thread<Service>) => Promise<Result>,
  ): Promise<Result | undefined> {
    if (this.isClosed) return undefined;
    const { file, setup, heapBytes, timeoutMs } = this.options;
    if (!this.isRunning) this.thread = new Thread<Service>(file, setup, heapLimitsOf(heapBytes));
    const thread = this.thread!;
    const large = items.find(({ size }) => size >= LARGE_BYTES)?.id;
    let [progress, looks, isLate] = [-1, 0, false];
    // Looks are counted, not timed, so that a process that was paused does not blame its trace.
    const watch = setInterval(() => {
      looks = thread.progress === progress ? looks + 1 : 0;
      progress = thread.progress;
      this.skipped.hold((looks > 0 ? items[progress - 1]?.id : undefined) ?? large);
      const allowedMs = progress > 0 ? timeoutMs : Math.max(timeoutMs, BETWEEN_ITEMS_MS);
      isLate = looks * LOOK_MS >= allowedMs;
      if (isLate) thread.kill(`it was stopped after ${allowedMs} ms`);
    }, LOOK_MS);
    this.skipped.hold(large);
    try {
      return await call(thread);
    } catch (error) {
      thread.kill(error);
      const isOutOfMemory = error instanceof ThreadEnded && error.isOutOfMemory;
      const inHand = items[isLate ? progress - 1 : thread.progress - 1];
      if (!this.isClosed)
        this.blame(inHand ? [inHand] : items, isLate ? 'timeout' : isOutOfMemory ? 'memory' : 'error', error);
      return undefined;
    } finally {
      clearInterval(watch);
      this.skipped.hold(undefined);
    }
  }

  tidy(): void {
    this.skipped.expire(steadyNow());
  }

  close(): void {
    this.isClosed = true;
    this.thread?.close();
    this.skipped.hold(undefined);
  }

  private blame(items: readonly Item[], failure: Failure, error: unknown): void {
    this.skipped.add(
      items.map(({ id }) => id),
      failure,
    );
    this.options.onFailure({ id: items[0]!.id, failure, detail: messageOf(error) });
  }
}
