import { messageOf } from '../../util/errors.js';
import type { KafkaRecord, Offsets, Slice } from './kafka/merge.js';
import type { Work } from './kafka/assignment.js';
import type { Encoding } from '../../core/otlp/replies.js';
import type { Signal } from '../../core/otlp/signals.js';
import { Batch } from '../pipeline/batch.js';
import type { Intake } from '../pipeline/intake.js';
import { Refusal } from '../pipeline/refusal.js';
import { Assembling } from './partition-assembly.js';
import type { Outgoing } from './visit-outbox.js';

/** What a topic holds. */
export interface Source {
  readonly signal: Signal;
  readonly encoding: Encoding;
}

/** Takes OTLP records into the receiver's pipelines. The first pipeline that detects races publishes its visits. */
export class SpanWork implements Work {
  /** The partitions' clock. */
  time = 0;
  private readonly assembling: Assembling[];

  constructor(
    private readonly intake: Intake,
    private readonly sources: ReadonlyMap<string, Source>,
    /** The topics on which a trace could be spread over partitions. */
    private readonly partitioned: ReadonlySet<string>,
    outgoing: Outgoing | undefined,
  ) {
    const publisher = intake.pipelines.find(({ options }) => options.stages?.detects);
    this.assembling = intake.pipelines.flatMap((pipeline) => {
      const { stages } = pipeline.options;
      return stages ? new Assembling(pipeline, stages, pipeline === publisher ? outgoing : undefined) : [];
    });
  }

  get neededFrom(): Offsets | undefined {
    const all = this.assembling.flatMap(({ neededFrom }) => (neededFrom ? [neededFrom] : []));
    return all[0]?.map((_, index) => Math.min(...all.map((offsets) => offsets[index]!)));
  }

  take({ time, records, from }: Slice): void {
    this.time = time;
    for (const assembling of this.assembling) assembling.advance(time);
    for (const isReplay of [true, false]) {
      const batches = records.flatMap((record) => (record.isReplay === isReplay ? this.decode(record) : []));
      const traces = batches.filter(({ signal }) => signal === 'traces');
      const joined = traces.length > 0 ? [joinScanned(traces)] : [];
      for (const batch of joined)
        for (const assembling of this.assembling) assembling.add(batch, { from, isReplay }, time);
      if (!isReplay) this.forward([...joined, ...batches.filter(({ signal }) => signal !== 'traces')]);
    }
  }

  close(): void {
    for (const assembling of this.assembling) assembling.close();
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
    if (!hasKey && signal === 'traces' && this.assembling.length > 0 && this.partitioned.has(topic)) {
      const mend = 'Set partition_traces_by_id on its producers';
      this.intake.warn(
        'unkeyed',
        `${topic} has records without a key, so traces are split between analysers and races missed. ${mend}.`,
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
