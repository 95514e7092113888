import fs from 'node:fs';
import { join } from 'node:path';
import { steadyNow } from '../../util/clock.js';
import { fileErrorText } from '../../util/errors.js';
import { waitBriefly } from '../../util/timeout.js';
import { throttled } from '../telemetry/log.js';
import { plural } from '../../util/terminal.js';
import { Assembly } from './assembly.js';
import type { Batch } from './batch.js';
import { type Chain, chain, goodPartsOf, lossReporter, rewritten } from './chain.js';
import { type AssemblySettings, Retryable, type Rewriter } from './contracts.js';
import { DataFolder } from './data-folder.js';
import { Journal } from './journal.js';
import { Outbox, type OutboxOptions } from './outbox.js';
import type { Queue } from './queue.js';

/** Traces are released so often within their wait. Each release has a fixed cost, so fewer and larger ones are cheaper. */
const TICKS = { perWait: 10, leastMs: 50, mostMs: 250 };
const TIDY_MS = 1000;

/** Trace processors that a receiver runs itself. */
export interface ReceiverStages {
  /** New ones that remember nothing, in place of those opened before. */
  readonly open: () => Chain;
  readonly assembly: AssemblySettings;
  readonly detects: boolean;
  readonly rememberMs: number;
  readonly rememberedBytes: number;
  /** For the thread that compares visits. */
  readonly limits: { readonly timeoutMs: number; readonly heapBytes: number };
}

export interface PipelineOptions extends OutboxOptions {
  readonly components: { readonly receivers: string[]; readonly processors: string[] };
  /** These run before the journal. */
  readonly rewriters: readonly Rewriter[];
  /** A pipeline has at most one of these two. */
  readonly processor: Chain | undefined;
  readonly stages: ReceiverStages | undefined;
  /** For traces that wait. */
  readonly memoryBytes: number;
}

/** Stands in where a journal has spans left, but the config no longer has the processor that they waited for. */
const PASS_THROUGH = chain([{ assembly: { waitMs: 0, maxWaitMs: 0 }, process: (released) => released }]);

export function pipelineFolder(data: DataFolder, name: string): string {
  return join(data.path, 'pipelines', DataFolder.segment(name));
}

/** One pipeline of the config. Without a trace processor nothing waits, and the outbox is the journal too. */
export class Pipeline {
  readonly outbox: Outbox;
  /** The assembly of a receiver that runs the `stages`. */
  receiverAssembly: Assembly | undefined;
  private readonly journal: Journal | undefined;
  private readonly assembly: Assembly | undefined;
  private readonly unwatch: (() => void)[] = [];
  private readonly onDiskError: (error: unknown) => void;
  private readonly onLoss: ReturnType<typeof lossReporter>;
  private syncing: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private tidiedAt = 0;
  private isStopped = false;

  constructor(readonly options: PipelineOptions) {
    const { name, data, processor, log, metrics, memoryBytes } = options;
    const folder = pipelineFolder(data, name);
    const complain = throttled(log, 'error');
    this.onDiskError = (error) => complain(`Cannot use ${folder}: ${fileErrorText(error)}. Trying again.`);
    this.onLoss = lossReporter(name, log, metrics);
    this.outbox = new Outbox(folder, options, this.onDiskError);
    if (processor || options.stages)
      this.unwatch.push(metrics.waitingBytes.watch({ pipeline: name }, () => this.waitingBytes));
    if (!processor && !fs.existsSync(join(folder, 'journal'))) return;

    this.journal = new Journal(data.openLog(join(folder, 'journal')));
    const enqueue = (batch: Batch) => {
      this.enqueue(batch);
      this.outbox.sync();
    };
    const { journal, onDiskError } = this;
    this.assembly = new Assembly({
      journal,
      processor: processor ?? PASS_THROUGH,
      memoryBytes,
      enqueue,
      onDiskError,
      metrics,
    });
  }

  get queues(): readonly Queue[] {
    return this.outbox.queues;
  }

  get waitingBytes(): number {
    return (this.assembly?.bytes ?? 0) + (this.receiverAssembly?.bytes ?? 0);
  }

  get waitingTraces(): number {
    return (this.assembly?.traces ?? 0) + (this.receiverAssembly?.traces ?? 0);
  }

  /** The bytes that its slowest exporter has yet to deliver. */
  get backlog(): number {
    return this.outbox.backlog;
  }

  /** Released traces cannot be written, so taking more would only fill the memory. */
  get isStuck(): boolean {
    return this.assembly?.isStuck ?? false;
  }

  get isBehind(): boolean {
    return this.assembly?.isBehind ?? false;
  }

  start(): void {
    const recovered = this.assembly?.recover(steadyNow()) ?? 0;
    if (recovered > 0) this.options.log.info(`Recovered ${plural(recovered, 'span')} from the journal`);
    this.outbox.start();
    void this.tick();
  }

  /** Resolves once the batch is on disk, which is when it may be acknowledged. Throws `Retryable`. */
  async accept(received: Batch): Promise<void> {
    return this.write(rewritten(received, this.options.rewriters));
  }

  /** As `accept`, for a batch that has been rewritten. */
  async write(batch: Batch): Promise<void> {
    if (batch.items === 0 && this.options.processor) return;
    try {
      if (this.options.processor) this.assembly!.accept(batch, steadyNow());
      else this.enqueue(batch);
      if (this.options.data.settings.fsync) await this.sync();
    } catch (error) {
      this.onDiskError(error);
      throw new Retryable(`the journal cannot be written: ${fileErrorText(error)}`);
    }
    // A late reply slows a sender down, so that it seldom has to be refused.
    await waitBriefly(this.assembly?.makeRoom(steadyNow()));
  }

  /** For a receiver that cannot refuse. The batch may come back empty. */
  rewrite(batch: Batch): Batch {
    return goodPartsOf(batch, this.options.rewriters, this.onLoss);
  }

  /** Returns a function that says whether every exporter is done with all that is queued by now. */
  mark(): () => boolean {
    return this.outbox.mark();
  }

  /** Releases the waiting traces for up to `timeoutMs`, and resolves when the exporters have all that they can take. */
  async drain(timeoutMs: number): Promise<void> {
    const deadline = setTimeout(() => this.assembly?.close(), timeoutMs);
    while (await this.assembly?.step(steadyNow(), 'shutdown'));
    clearTimeout(deadline);
    await this.outbox.drain();
  }

  /** What is still waiting or queued stays on disk for the next start. */
  async stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.timer);
    this.assembly?.close();
    await this.outbox.halt();
    this.tidy(steadyNow());
    this.outbox.close();
    for (const unwatch of this.unwatch) unwatch();
  }

  enqueue(batch: Batch): void {
    if (batch.items > 0 || batch.verdicts) this.outbox.enqueue(batch);
  }

  /** All requests of one turn of the event loop share one flush. */
  private sync(): Promise<void> {
    return (this.syncing ??= new Promise(setImmediate).then(() => {
      this.syncing = undefined;
      this.journal?.log.sync();
      this.outbox.sync();
    }));
  }

  private async tick(): Promise<void> {
    for (let more = true; more && !this.isStopped;) {
      const now = steadyNow();
      if (now - this.tidiedAt >= TIDY_MS) this.tidy(now);
      more = (await this.assembly?.step(now)) ?? false;
      // A processor that never waits would otherwise keep the receivers from their turn.
      if (more) await new Promise(setImmediate);
    }
    if (!this.isStopped) this.timer = setTimeout(() => void this.tick(), this.assembly ? this.tickMs : TIDY_MS);
  }

  private get tickMs(): number {
    const { waitMs, maxWaitMs, minWaitMs = 0 } = (this.options.processor ?? PASS_THROUGH).assembly;
    const shortestWaitMs = Math.max(minWaitMs, Math.min(waitMs, maxWaitMs));
    return Math.min(TICKS.mostMs, Math.max(TICKS.leastMs, shortestWaitMs / TICKS.perWait));
  }

  private tidy(now: number): void {
    this.tidiedAt = now;
    try {
      this.assembly?.tidy(now);
      this.outbox.trim();
    } catch (error) {
      this.onDiskError(error);
    }
  }
}
