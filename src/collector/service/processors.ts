import type { Path, ConfigReport } from '../config/report.js';
import { asStage, type Chain, chain } from '../pipeline/chain.js';
import type { Configured, ProcessorContext, ProcessorType } from '../component.js';
import type { Rewriter, TraceProcessor } from '../pipeline/contracts.js';
import { piiProcessor } from '../processors/pii/index.js';
import { racewayProcessor } from '../processors/detection/index.js';
import { asksForRace, type SamplingConfig, tailSampling } from '../processors/sampling/index.js';
import { type Log, throttled } from '../telemetry/log.js';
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

  if (detectors.length > 1) report.error(path, 'may hold only one raceway processor.');
  for (const { name, config } of detectors.length === 0 ? ofType(tailSampling) : []) {
    if (asksForRace(config as SamplingConfig))
      report.error(path, `needs raceway before ${name}, which has a race policy. Add it.`);
  }
  return order;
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
    const rewriter = type.rewriter?.(config, contextOf(name));
    if (type.create) stages.push(type.create(config, contextOf(name)));
    else if (rewriter && stages.length > 0) stages.push(asStage(rewriter));
    else if (rewriter) rewriters.push(rewriter);
  }
  if (stages.length === 0) return { rewriters, processor: undefined };
  const complain = throttled(log, 'error');
  const onError = (error: unknown) =>
    complain(`A processor failed, so its traces go on as they are: ${messageOf(error)}`);
  return { rewriters, processor: chain(stages, onError) };
}
