import { join } from 'node:path';
import { GroupReader, type GroupReaderOptions } from './kafka/group-reader.js';
import type { Partition } from './kafka/merge.js';
import type { RecordHandler } from './kafka/assignment.js';
import { Batch } from '../pipeline/batch.js';
import type { Context } from '../component.js';
import { type Pipeline, pipelineFolder } from '../pipeline/pipeline.js';
import { Reporter } from '../processors/detection/reporter.js';
import type { Occurrence } from '../../core/races/findings/occurrence.js';
import { throttled } from '../telemetry/log.js';
import { MatchThread } from './match-thread.js';
import type { Watermark } from './messages.js';
import { VisitOutbox } from './visit-outbox.js';
import type { SpanHandler } from './span-handler.js';
import { VisitsTopic } from './visits-topic.js';

const WATERMARK_MS = 5000;
/** How far an analyser may run ahead of the slowest once visits are crowding the memory. */
const MAX_LEAD_MS = 4 * WATERMARK_MS;

export interface VisitMatcherOptions extends Pick<GroupReaderOptions, 'config' | 'mark' | 'isFull'> {
  readonly topic: string;
  readonly spanTopics: readonly string[];
  /** The pipelines that detect races. All get the verdicts. */
  readonly pipelines: readonly Pipeline[];
}

/** An analyser's part in the rules between requests: it publishes its own visits, and matches a share of everyone's. */
export class VisitMatcher {
  readonly reader: GroupReader;
  readonly topic: VisitsTopic;
  private window: MatchThread | undefined;
  private readonly warnOfWait: (message: string) => void;

  constructor(
    private readonly options: VisitMatcherOptions,
    private readonly context: Context,
  ) {
    const { config, topic, spanTopics } = options;
    const { log, metrics } = context;
    this.topic = new VisitsTopic(topic, config, log);
    this.warnOfWait = throttled(log);
    this.reader = new GroupReader({
      ...{ ...options, log, metrics },
      config: { ...config, group_id: `${config.group_id}-visits`, initial_offset: 'earliest' },
      rewindMs: new Map([[topic, 0]]),
      prepare: (fetcher) => this.topic.ensure(fetcher, spanTopics),
      begin: (partitions) => this.match(partitions),
    });
  }

  /** A handler of spans that also publishes their visits, and after them how far it has come. */
  publishing(
    create: (outbox: VisitOutbox) => SpanHandler,
    partitions: Partition[],
    sizes: Watermark['sizes'],
  ): RecordHandler {
    const { spanTopics } = this.options;
    const source = {
      partitions: partitions.filter(({ topic }) => spanTopics.includes(topic)),
      sizes: Object.fromEntries(Object.entries(sizes).filter(([topic]) => spanTopics.includes(topic))),
    };
    const outbox = new VisitOutbox();
    const handler = create(outbox);
    const isAhead = () => this.isAhead(handler.time);
    let announced = { time: 0, at: -Infinity };
    return {
      take: (slice) => handler.take(slice),
      flush: async () => {
        const { time } = handler;
        if (outbox.messages.length > 0) await this.topic.publish(outbox.messages);
        outbox.messages = [];
        if (time === 0 || source.partitions.length === 0) return;
        if (Math.max(time - announced.time, performance.now() - announced.at) < WATERMARK_MS) return;
        await this.topic.announce({ type: 'watermark', time, ...source });
        announced = { time, at: performance.now() };
      },
      get neededFrom() {
        return handler.neededFrom;
      },
      get isPaused() {
        return isAhead();
      },
      close: () => handler.close(),
    };
  }

  /** Visits of those ahead wait in memory for those behind. Better that their spans wait in Kafka than that they be forgotten. */
  private isAhead(time: number): boolean {
    const isAhead = time > 0 && this.window?.state.isCrowded === true && time > this.window.state.slowest + MAX_LEAD_MS;
    if (isAhead) this.warnOfWait('Waiting for a slower analyser, so that no race with its requests is missed.');
    return isAhead;
  }

  private match(partitions: Partition[]): RecordHandler {
    const { pipelines } = this.options;
    const { detection, data, log, metrics } = this.context;
    const { rules } = detection;
    const { name, stages } = pipelines[0]!.options;
    const { rememberMs, rememberedBytes, limits } = stages!;
    const reporter = new Reporter(log, metrics);
    const onOccurrences = (occurrences: Occurrence[]) => {
      for (const pipeline of pipelines)
        pipeline.enqueue(new Batch('traces', Buffer.alloc(0), 0, { rules, occurrences }));
      reporter.report(occurrences);
    };
    const setup = { ...detection, partitions, rememberMs, memoryBytes: rememberedBytes / 2 };
    const skipListPath = join(pipelineFolder(data, name), 'skipped-visits');
    return (this.window = new MatchThread({
      setup,
      limits,
      skipListPath,
      onOccurrences,
      warn: throttled(log),
      metrics,
    }));
  }
}
