// Writes and evicts on a thread and a connection of its own, so that neither holds up a request or a probe.
import { rescanRequest } from '../core/otlp/scan.js';
import { asBuffer, serve } from '../util/thread.js';
import { openStore } from './open.js';
import { type Retention, type Store, type StoreLocation, StoreUnavailable } from './store.js';
import type { BatchVerdicts } from './verdicts.js';

export interface WriteSetup {
  readonly location: StoreLocation;
  readonly retention: Retention;
}

export interface WriteJob {
  readonly bytes: Uint8Array;
  readonly verdicts: BatchVerdicts | undefined;
  readonly now: number;
}

/** An error loses its class on the way to the main thread, so the one that matters there is a value. */
export type Outcome<Value> = { readonly value: Value } | { readonly unavailable: string };

export class WriteService {
  private store: Promise<Store> | undefined;

  constructor(private readonly setup: WriteSetup) {}

  write({ bytes, verdicts, now }: WriteJob): Promise<Outcome<string[]>> {
    return this.using((store) => store.write(rescanRequest(asBuffer(bytes)), verdicts, now));
  }

  prune(now: number): Promise<Outcome<boolean>> {
    return this.using((store) => store.prune(now));
  }

  async close(): Promise<void> {
    await (await this.store)?.close();
  }

  private async using<Value>(work: (store: Store) => Promise<Value>): Promise<Outcome<Value>> {
    this.store ??= openStore(this.setup.location, this.setup.retention).catch((error: Error) => {
      this.store = undefined;
      throw new StoreUnavailable(error.message);
    });
    try {
      return { value: await work(await this.store) };
    } catch (error) {
      if (error instanceof StoreUnavailable) return { unavailable: error.message };
      throw error;
    }
  }
}

serve((setup: WriteSetup) => new WriteService(setup));
