import type { Path, ConfigReport } from '../config/report.js';
import { asStage, type Chain, chain, lossReporter } from '../pipeline/chain.js';
import type { Configured, ProcessorContext, ProcessorType } from '../component.js';
import type { Rewriter, TraceProcessor } from '../pipeline/contracts.js';
import type { Batching } from '../pipeline/delivery.js';
import type { OutboxOptions } from '../pipeline/outbox.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { NO_BATCHING } from '../pipeline/queue.js';
import { batchCounter, batchProcessor } from '../processors/batch.js';
import { piiProcessor } from '../processors/pii/index.js';
import { racewayProcessor } from '../processors/detection/index.js';
import { asksForRace, type SamplingConfig, tailSampling } from '../processors/sampling/index.js';
import { type Log, throttled } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { messageOf } from '../../util/errors.js';

type Entry = Configured<ProcessorType>;

export const isStateful = ({ type }: Entry): boolean => type.create !== undefined;

/** The processors in the order in which they run: scrubbing before the journal, and sampling after detection. */
export function inRunningOrder(listed: readonly Entry[], path: Path, report: ConfigReport): Entry[] {
  const order = [...listed];
  const moveBefore = (entry: Entry, isLater: (other: Entry) => boolean, why: string) => {
    const [from, to] = [order.indexOf(entry), order.findIndex(isLater)];
    if (to < 0 || to > from) return;
    report.warn(path, `lists ${entry.name} after ${order[to]!.name}, but it runs before, so that ${why}.`);
    order.splice(to, 0, ...order.splice(from, 1));
  };
  const ofType = (type: unknown) => listed.filter((entry) => entry.type === type);
  const detectors = ofType(racewayProcessor);
  for (const entry of detectors) moveBefore(entry, ({ type }) => type === tailSampling, 'detection sees every trace');
  for (const entry of ofType(piiProcessor)) moveBefore(entry, isStateful, 'personal data never reaches the disk');

  for (const { name, type, config } of detectors[0] ? order.slice(0, order.indexOf(detectors[0])) : []) {
    const effect = type.effectOnDetection?.(config);
    if (effect)
      report.warn(path, `lists ${name} before ${detectors[0]!.name}, so ${effect}. To avoid that, list it after.`);
  }
  if (detectors.length > 1) report.error(path, 'may hold only one raceway processor.');
  for (const { name, config } of detectors.length === 0 ? ofType(tailSampling) : []) {
    if (asksForRace(config as SamplingConfig))
      report.error(path, `needs raceway before ${name}, which has a race policy. Add it.`);
  }
  return order;
}

/** Lets the processors look up what they need before the first request. */
export function prepareProcessors(entries: readonly Entry[]): Promise<Entry[]> {
  const prepare = async (entry: Entry) => ({
    ...entry,
    config: (await entry.type.prepare?.(entry.config)) ?? entry.config,
  });
  return Promise.all(entries.map(prepare));
}

export interface Processors {
  /** These run before the journal. */
  readonly rewriters: Rewriter[];
  /** Nothing if no trace has to wait. */
  readonly processor: Chain | undefined;
}

export function createProcessors(
  entries: readonly Entry[],
  contextOf: (name: string) => ProcessorContext,
  log: Log,
): Processors {
  const rewriters: Rewriter[] = [];
  const stages: TraceProcessor[] = [];
  for (const { name, type, config } of entries) {
    const context = contextOf(name);
    const rewriter = type.rewriter?.(config, context);
    if (type.create) stages.push(type.create(config, context));
    else if (rewriter && stages.length > 0) stages.push(asStage(rewriter, lossReporter(name, log, context.metrics)));
    else if (rewriter) rewriters.push(rewriter);
  }
  if (stages.length === 0) return { rewriters, processor: undefined };
  const complain = throttled(log, 'error');
  const onError = (error: unknown) =>
    complain(`A processor failed, so its traces go on as they are: ${messageOf(error)}`);
  return { rewriters, processor: chain(stages, onError) };
}

/** Of several `batch` processors, the first counts. */
export function batchingOf(entries: readonly Entry[], metrics: Metrics): Pick<OutboxOptions, 'batching' | 'onBatch'> {
  const entry = entries.find(({ type }) => type === batchProcessor);
  const batching = (entry?.config as Batching | undefined) ?? NO_BATCHING;
  return { batching, onBatch: entry && batchCounter(entry.name, batching, metrics) };
}

/** Returns functions that end the watches. */
export function watchSamplers(entries: readonly Entry[], pipeline: Pipeline): (() => void)[] {
  const { name, metrics } = pipeline.options;
  return entries
    .filter(({ type }) => type === tailSampling)
    .map((entry) =>
      metrics.samplerTraces.watch({ processor: entry.name, pipeline: name }, () => pipeline.waitingTraces),
    );
}
