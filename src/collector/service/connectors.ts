// How connectors join the pipelines of a config.
import type { ConfigReport } from '../config/report.js';
import { type Signal, SIGNAL_NAMES } from '../../core/otlp/signals.js';
import type { Configured, ConnectorType, ExporterType, ProcessorType, ReceiverType } from '../component.js';
import { piiProcessor } from '../processors/pii/index.js';
import { tailSampling } from '../processors/sampling/index.js';

type ConnectorEntry = Configured<ConnectorType>;

export interface PipelineConfig {
  readonly name: string;
  readonly signal: Signal;
  readonly receivers: (Configured<ReceiverType> | ConnectorEntry)[];
  readonly processors: Configured<ProcessorType>[];
  readonly exporters: (Configured<ExporterType> | ConnectorEntry)[];
}

export const isConnector = (entry: { type: object }): entry is ConnectorEntry => 'outputOf' in entry.type;

/** The connector through which data goes from one pipeline to another, if any. */
function linkBetween(from: PipelineConfig, to: PipelineConfig): ConnectorEntry | undefined {
  return from.exporters.filter(isConnector).find((connector) => carries(connector, from, to));
}

function carries(connector: ConnectorEntry, from: PipelineConfig, to: PipelineConfig): boolean {
  const isListed = from.exporters.includes(connector) && to.receivers.includes(connector);
  return isListed && connector.type.outputOf(from.signal) === to.signal;
}

/** Groups of pipelines, each of which gets data only from the groups before it. Those in or behind a cycle are left out. */
export function inFlowOrder(pipelines: readonly PipelineConfig[]): PipelineConfig[][] {
  const first = pipelines.filter((to) => !pipelines.some((from) => linkBetween(from, to)));
  return first.length === 0 ? [] : [first, ...inFlowOrder(pipelines.filter((other) => !first.includes(other)))];
}

export function checkConnectors(pipelines: readonly PipelineConfig[], report: ConfigReport): void {
  for (const pipeline of pipelines) {
    checkEnds(pipeline, pipelines, report);
    for (const from of pipelines) warnOfLink(from, pipeline, report);
  }
  const ordered = inFlowOrder(pipelines).flat();
  const cycle = cycleAmong(pipelines.filter((pipeline) => !ordered.includes(pipeline)));
  if (!cycle) return;
  const steps = cycle.map((from, at) => `${from.name} -> ${linkBetween(from, cycle[at + 1] ?? cycle[0]!)!.name}`);
  report.error(
    ['service', 'pipelines', cycle[0]!.name],
    `is part of a cycle: ${steps.join(' -> ')} -> ${cycle[0]!.name}. Remove one of these connectors.`,
  );
}

/** What goes into a connector must come out somewhere, and the reverse. */
function checkEnds(pipeline: PipelineConfig, all: readonly PipelineConfig[], report: ConfigReport): void {
  const { name, signal } = pipeline;
  const error = (list: string, connector: ConnectorEntry, problem: string) =>
    report.error(['service', 'pipelines', name, list], `names the connector "${connector.name}", which ${problem}.`);
  for (const connector of pipeline.exporters.filter(isConnector)) {
    const output = connector.type.outputOf(signal);
    if (!output) error('exporters', connector, `takes no ${signal}`);
    else if (!all.some((to) => carries(connector, pipeline, to)))
      error('exporters', connector, `no ${output} pipeline has as a receiver. Add it to one, or remove it here`);
  }
  for (const connector of pipeline.receivers.filter(isConnector)) {
    const input = SIGNAL_NAMES.find((other) => connector.type.outputOf(other) === signal);
    if (!input) error('receivers', connector, `gives no ${signal}`);
    else if (!all.some((from) => carries(connector, from, pipeline)))
      error('receivers', connector, `no ${input} pipeline has as an exporter. Add it to one, or remove it here`);
  }
}

/** Guarantees that hold within a pipeline, and not across a connector. */
function warnOfLink(from: PipelineConfig, to: PipelineConfig, report: ConfigReport): void {
  const link = linkBetween(from, to);
  if (!link) return;
  if (from.signal !== to.signal) {
    const sampler = from.processors.find(({ type }) => type === tailSampling);
    const fix = 'To count all, list it in a pipeline that does not sample';
    if (sampler) report.warn(['connectors', link.name], `counts only the spans that ${sampler.name} keeps. ${fix}.`);
    return;
  }
  const scrubs = ({ processors }: PipelineConfig) => processors.some(({ type }) => type === piiProcessor);
  if (scrubs(to) && !scrubs(from) && !from.receivers.every(isConnector)) {
    report.warn(
      ['service', 'pipelines', to.name, 'processors'],
      `scrubs only after ${from.name} has written the data to disk. List pii in ${from.name}.`,
    );
  }
  if (from.receivers.some(({ type }) => 'isJournal' in type)) {
    report.warn(
      ['service', 'pipelines', to.name, 'receivers'],
      `gets Kafka's data through ${link.name}. That data then waits on this bridge's disk alone, and is not compared with other analysers' data.`,
    );
  }
}

/** Each of these pipelines gets data from another of them, so walking against the flow comes back to one. */
function cycleAmong(pipelines: readonly PipelineConfig[]): PipelineConfig[] | undefined {
  const walked: PipelineConfig[] = [];
  for (let at = pipelines[0]; at;) {
    const to = at;
    if (walked.includes(to)) return [to, ...walked.slice(0, walked.indexOf(to))];
    walked.unshift(to);
    at = pipelines.find((from) => linkBetween(from, to));
  }
  return undefined;
}
