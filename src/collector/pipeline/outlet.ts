import type { PartialSuccess } from '../../core/otlp/replies.js';
import { holdsResults } from '../../store/verdicts.js';
import { messageOf } from '../../util/errors.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Batch } from './batch.js';
import { Retryable } from './contracts.js';
import type { Pipeline } from './pipeline.js';

export interface OutletOptions {
  readonly connector: string;
  readonly pipelines: () => readonly Pipeline[];
  /** Why the disk has no room for new data, if it has none. */
  readonly diskShortage: () => string | undefined;
  readonly metrics: Metrics;
}

/** The way from one connector into the pipelines that list it as a receiver. */
export class Outlet {
  private readonly takers = new WeakMap<Batch, Set<Pipeline>>();

  constructor(private readonly options: OutletOptions) {}

  /** For a connector that makes new data. What is only passed on must not wait for room, since moving it frees room. */
  get diskShortage(): string | undefined {
    return this.options.diskShortage();
  }

  /**
   * Resolves once every pipeline of the batch's signal has it on disk. Throws `Retryable`; the same batch may then be
   * sent again, and goes only to the pipelines that lack it.
   */
  async send(batch: Batch): Promise<PartialSuccess | undefined> {
    const { connector, pipelines, metrics } = this.options;
    const takers = this.takers.get(batch) ?? new Set();
    this.takers.set(batch, takers);
    let refused: PartialSuccess | undefined;
    for (const pipeline of pipelines()) {
      if (pipeline.options.signal !== batch.signal || takers.has(pipeline)) continue;
      if (pipeline.isStuck || pipeline.isBehind)
        throw new Retryable(`too many traces are waiting in the pipeline ${pipeline.options.name}`);
      // Processors write on the spans' views, so each pipeline scans its own.
      const copy = new Batch(batch.signal, batch.bytes, batch.items, batch.verdicts);
      refused = (await handOver(copy, pipeline)) ?? refused;
      takers.add(pipeline);
    }
    metrics.accepted[batch.signal].inc({ receiver: connector, transport: 'connector' }, batch.items);
    return refused;
  }
}

async function handOver(batch: Batch, pipeline: Pipeline): Promise<PartialSuccess | undefined> {
  const { signal, verdicts } = batch;
  // A journal holds only spans, so in a pipeline that has one the verdicts go straight to the queue.
  if (verdicts && pipeline.options.processor && holdsResults(verdicts)) {
    try {
      pipeline.enqueue(new Batch(signal, Buffer.alloc(0), 0, verdicts));
    } catch (error) {
      throw new Retryable(`the queue cannot be written: ${messageOf(error)}`);
    }
  }
  return batch.items > 0 || !pipeline.options.processor ? acceptGoodParts(batch, pipeline) : undefined;
}

/** A batch holds the data of many senders, so where a processor refuses it, only the items to blame are given up. */
async function acceptGoodParts(batch: Batch, pipeline: Pipeline): Promise<PartialSuccess | undefined> {
  try {
    return void (await pipeline.accept(batch));
  } catch (error) {
    if (error instanceof Retryable) throw error;
    const halves = batch.halves();
    let rejected = halves ? 0 : batch.items;
    for (const { signal, bytes, items } of halves ?? [])
      rejected += (await acceptGoodParts(new Batch(signal, bytes, items, batch.verdicts), pipeline))?.rejected ?? 0;
    return { rejected, message: `the pipeline ${pipeline.options.name} refused them: ${messageOf(error)}` };
  }
}
