// The Kafka receiver at work. docs/scaling.md explains the design.
import { UserError } from '../../util/errors.js';
import { GroupReader } from './kafka/group-reader.js';
import type { ConsumerConfig } from './kafka/keys.js';
import type { Partition } from './kafka/merge.js';
import type { Signal } from '../../core/otlp/signals.js';
import type { Context, Service } from '../component.js';
import type { Intake } from '../pipeline/intake.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { VisitMatcher } from './visit-matcher.js';
import type { VisitOutbox } from './visit-outbox.js';
import { type Source, SpanHandler } from './span-handler.js';

export type AnalyserConfig = ConsumerConfig &
  Record<Signal, { readonly topics: string[]; readonly encoding: 'otlp_proto' | 'otlp_json' }> & {
    readonly visits: { readonly topic?: string | undefined };
  };

export function analyser(config: AnalyserConfig, context: Context, intake: Intake): Service {
  const { log, metrics } = context;
  const { pipelines } = intake;
  const sources = sourcesOf(config, pipelines, context.name);
  const shared = {
    config,
    // With nothing queued, only reading on can make room: it moves the clock that releases the waiting traces.
    isFull: () => pipelines.some(({ backlog }) => backlog > 0) && intake.isFull,
    mark: () => {
      const marks = pipelines.map((pipeline) => pipeline.mark());
      return () => marks.every((isDelivered) => isDelivered());
    },
  };

  const detecting = pipelines.filter(({ options }) => options.stages?.detects);
  const topic = config.visits.topic ?? `${config.group_id.replace(/[^\w.-]/g, '_')}-visits`;
  if (sources.has(topic))
    throw new UserError(`receivers.${context.name}.visits.topic must be a topic of its own, not ${topic}.`);
  const matcher =
    detecting.length > 0
      ? new VisitMatcher({ ...shared, topic, spanTopics: config.traces.topics, pipelines: detecting }, context)
      : undefined;

  const begin = (partitions: Partition[], sizes: Record<string, number>) => {
    const partitioned = new Set(Object.keys(sizes).filter((name) => sizes[name]! > 1));
    const create = (outbox?: VisitOutbox) => new SpanHandler(intake, sources, partitioned, outbox);
    return matcher?.publishing(create, partitions, sizes) ?? create();
  };
  const rewindMs = new Map(
    [...sources].map(([name, { signal }]) => [name, signal === 'traces' ? rewindOf(pipelines) : 0]),
  );
  const readers = [new GroupReader({ ...shared, rewindMs, begin, log, metrics }), ...(matcher ? [matcher.reader] : [])];
  return {
    start: () => Promise.resolve(readers.forEach((reader) => reader.start())),
    unready: () => (readers.some(({ hasConnected }) => hasConnected) ? undefined : 'Kafka has not been reached yet'),
    stop: async () => void (await Promise.all(readers.map((reader) => reader.stop()))),
    async close() {
      await Promise.all(readers.map((reader) => reader.close()));
      await matcher?.topic.close();
    },
  };
}

/** Only the topics of signals that have a pipeline are read. */
function sourcesOf(config: AnalyserConfig, pipelines: readonly Pipeline[], name: string): Map<string, Source> {
  const sources = new Map<string, Source>();
  for (const signal of new Set(pipelines.map(({ options }) => options.signal))) {
    for (const topic of new Set(config[signal].topics)) {
      if (sources.has(topic))
        throw new UserError(`receivers.${name} reads ${topic} for two signals. Give each its own topic.`);
      sources.set(topic, { signal, encoding: config[signal].encoding === 'otlp_json' ? 'json' : 'proto' });
    }
  }
  return sources;
}

/** A trace that is still remembered was released up to `rememberMs` ago, and had waited before that. */
function rewindOf(pipelines: readonly Pipeline[]): number {
  const spans = pipelines.map(({ options: { stages } }) =>
    stages ? stages.rememberMs + Math.max(stages.assembly.maxWaitMs, stages.assembly.minWaitMs ?? 0) : 0,
  );
  return Math.max(...spans);
}
