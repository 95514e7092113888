import { halveRequest } from '../core/otlp/halve.js';
import { Thread, ThreadEnded } from '../util/thread.js';
import { waitBriefly } from '../util/timeout.js';
import { type Retention, type Store, StoreUnavailable } from './store.js';
import type { BatchVerdicts } from './verdicts.js';
import type { Outcome, WriteService, WriteSetup } from './write-worker.js';

const HEAP_MIB = 1024;

/** Hands a store's writes to a worker thread, which it starts when first needed and again if it ends. */
export class WriteThread {
  private thread: Thread<WriteService> | undefined;
  private isClosed = false;

  constructor(
    private readonly store: Store,
    private readonly retention: Retention,
  ) {}

  /** As `Store.write`, for a request in protobuf. One that is too much for the thread's heap is written in halves. */
  async write(request: Buffer, verdicts: BatchVerdicts | undefined, now: number): Promise<string[]> {
    try {
      // Other exporters read the same buffer, so a copy is moved.
      return await this.call((thread) => thread.call('write', { bytes: Buffer.from(request), verdicts, now }));
    } catch (error) {
      if (!(error instanceof ThreadEnded)) throw error;
      if (!error.isOutOfMemory) throw new StoreUnavailable(`its thread has ended: ${error.message}`);
      const halves = halveRequest(request);
      if (!halves) throw error;
      const damaged: string[] = [];
      for (const half of halves) damaged.push(...(await this.write(half, verdicts, now)));
      return damaged;
    }
  }

  prune(now: number): Promise<boolean> {
    return this.call((thread) => thread.call('prune', now));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    // SQLite's write is waited for, since ending a thread within native code is not safe. A silent server is not.
    await this.store.giveWay(() => Promise.resolve()).catch(() => undefined);
    await waitBriefly(this.thread?.call('close', undefined));
    this.thread?.close();
  }

  private async call<Value>(work: (thread: Thread<WriteService>) => Promise<Outcome<Value>>): Promise<Value> {
    const { store, retention } = this;
    const outcome = await store.giveWay(() => {
      if (this.isClosed) throw new StoreUnavailable('the bridge is stopping');
      const setup: WriteSetup = { location: store.location, retention };
      if (!this.thread || this.thread.ended)
        this.thread = new Thread('store/write-worker.js', setup, { oldMib: HEAP_MIB });
      return work(this.thread);
    });
    if ('unavailable' in outcome) throw new StoreUnavailable(outcome.unavailable);
    return outcome.value;
  }
}
