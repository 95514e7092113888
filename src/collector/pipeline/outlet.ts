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
  async send(batch: Batch): Promise<void> {
    const { connector, pipelines, metrics } = this.options;
    const takers = this.takers.get(batch) ?? new Set();
    this.takers.set(batch, takers);
    for (const pipeline of pipelines()) {
      if (pipeline.options.signal !== batch.signal || takers.has(pipeline)) continue;
      if (pipeline.isStuck || pipeline.isBehind)
        throw new Retryable(`too many traces are waiting in the pipeline ${pipeline.options.name}`);
      await handOver(batch, pipeline);
      takers.add(pipeline);
    }
    metrics.accepted[batch.signal].inc({ receiver: connector, transport: 'connector' }, batch.items);
  }
}

/** Nobody is left to refuse, so the pipeline drops and counts the items that its processors reject. */
async function handOver({ signal, bytes, items, verdicts }: Batch, pipeline: Pipeline): Promise<void> {
  // Processors write on the spans' views, so each pipeline scans its own.
  const kept = pipeline.rewrite(new Batch(signal, bytes, items));
  // A journal holds only spans, so in a pipeline that has one the verdicts go straight to the queue.
  if (verdicts && pipeline.options.processor && holdsResults(verdicts)) {
    try {
      pipeline.enqueue(new Batch(signal, Buffer.alloc(0), 0, verdicts));
    } catch (error) {
      throw new Retryable(`the queue cannot be written: ${messageOf(error)}`);
    }
  }
  await pipeline.write(new Batch(signal, kept.bytes, kept.items, verdicts));
}
