import { messageOf } from '../../util/errors.js';
import type { KafkaRecord, Offsets, Slice } from './kafka/merge.js';
import type { RecordHandler } from './kafka/assignment.js';
import type { Encoding } from '../../core/otlp/replies.js';
import type { Signal } from '../../core/otlp/signals.js';
import { Batch } from '../pipeline/batch.js';
import type { Intake } from '../pipeline/intake.js';
import { Refusal } from '../pipeline/refusal.js';
import { PartitionAssembly } from './partition-assembly.js';
import type { VisitOutbox } from './visit-outbox.js';

/** What a topic holds. */
export interface Source {
  readonly signal: Signal;
  readonly encoding: Encoding;
}

/** Takes OTLP records into the receiver's pipelines. The first pipeline that detects races publishes its visits. */
export class SpanHandler implements RecordHandler {
  /** The partitions' clock. */
  time = 0;
  private isClosed = false;
  private readonly assemblies: PartitionAssembly[];

  constructor(
    private readonly intake: Intake,
    private readonly sources: ReadonlyMap<string, Source>,
    /** The topics on which a trace could be spread over partitions. */
    private readonly partitioned: ReadonlySet<string>,
    outbox: VisitOutbox | undefined,
  ) {
    const publisher = intake.pipelines.find(({ options }) => options.stages?.detects);
    this.assemblies = intake.pipelines.flatMap((pipeline) => {
      const { stages } = pipeline.options;
      return stages ? new PartitionAssembly(pipeline, stages, pipeline === publisher ? outbox : undefined) : [];
    });
  }

  get neededFrom(): Offsets | undefined {
    const all = this.assemblies.flatMap(({ neededFrom }) => (neededFrom ? [neededFrom] : []));
    return all[0]?.map((_, index) => Math.min(...all.map((offsets) => offsets[index]!)));
  }

  async take({ time, records, from }: Slice): Promise<void> {
    for (const assembly of this.assemblies) await assembly.advance(time);
    if (this.isClosed) return;
    this.time = time;
    for (const isReplay of [true, false]) {
      const batches = records.flatMap((record) => (record.isReplay === isReplay ? this.decode(record) : []));
      const traces = batches.filter(({ signal }) => signal === 'traces');
      const joined = traces.length > 0 ? [joinScanned(traces)] : [];
      for (const batch of joined) for (const assembly of this.assemblies) assembly.add(batch, { from, isReplay }, time);
      if (!isReplay) this.forward([...joined, ...batches.filter(({ signal }) => signal !== 'traces')]);
    }
  }

  close(): void {
    this.isClosed = true;
    for (const assembly of this.assemblies) assembly.close();
  }

  private forward(batches: readonly Batch[]): void {
    for (const pipeline of this.intake.pipelines) {
      const { signal, stages } = pipeline.options;
      for (const batch of stages ? [] : batches) if (batch.signal === signal) pipeline.enqueue(pipeline.rewrite(batch));
    }
  }

  /** A record that cannot be decoded is counted and skipped, since it would otherwise block its partition for good. */
  private decode({ topic, partition, offset, value, hasKey, isReplay }: KafkaRecord): Batch[] {
    const { signal, encoding } = this.sources.get(topic)!;
    if (!hasKey && signal === 'traces' && this.assemblies.length > 0 && this.partitioned.has(topic)) {
      const fix = 'Set partition_traces_by_id on its producers';
      this.intake.warn(
        'unkeyed',
        `${topic} has records without a key, so traces are split between analysers and races missed. ${fix}.`,
      );
    }
    try {
      const batch = this.intake.read(signal, value, encoding, isReplay ? undefined : 'kafka');
      return batch.items > 0 ? [batch] : [];
    } catch (error) {
      const place = `offset ${offset} in partition ${partition} of ${topic}`;
      if (!isReplay) this.intake.refuse(new Refusal('invalid', `${place} is skipped: ${messageOf(error)}`));
      return [];
    }
  }
}

function joinScanned(batches: readonly Batch[]): Batch {
  const spans = batches.flatMap((batch) => batch.spans);
  return new Batch('traces', Buffer.concat(batches.map(({ bytes }) => bytes)), spans.length, undefined, spans);
}
