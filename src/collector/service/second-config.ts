import { Document, isScalar, visit } from 'yaml';
import { type Outline, typeOf } from './outline.js';

/** A race can only be found if both of its requests arrive. */
const SAMPLERS = ['tail_sampling', 'probabilistic_sampler'];

/** Not 4317 and 4318, which the Collector has. */
const PORTS = { grpc: 14317, http: 14318 };

/**
 * For a config that the bridge cannot run: a second one, which makes its Collector also send the traces to a bridge.
 * The instructions are comments, so the text can be saved as it is. Nothing if no traces come in.
 */
export function secondConfig(
  root: Outline,
  lacking: readonly string[],
  sources: readonly string[],
): string | undefined {
  // Older Collectors know only the old name, and a config with a new name is not for one of those.
  const hasNewNames = Object.keys(root.exporters).some((name) => typeOf(name).startsWith('otlp_'));
  const exporter = `${hasNewNames ? 'otlp_grpc' : 'otlp'}/raceway_bridge`;
  const pipelines = pipelinesTo(exporter, root);
  if (pipelines.length === 0) return undefined;

  const document = new Document({
    exporters: { [exporter]: { endpoint: `localhost:${PORTS.grpc}`, tls: { insecure: true } } },
    service: { pipelines: Object.fromEntries(pipelines) },
  });
  visit(document, { Seq: (_, list) => void (list.flow = list.items.every(isScalar)) });
  document.commentBefore = [
    `The bridge cannot run ${lacking.join(', ')}.`,
    'You can keep your Collector, and let it also send its traces to the bridge:',
    '1. Save this text as to-bridge.yaml. Change the endpoint if the bridge is on another host or in another container.',
    `2. RACEWAY_BRIDGE_GRPC_PORT=${PORTS.grpc} RACEWAY_BRIDGE_HTTP_PORT=${PORTS.http} raceway-bridge`,
    `3. otelcol ${sources.map((name) => `--config ${name} `).join('')}--config to-bridge.yaml`,
    '4. Open http://localhost:4380',
  ]
    .map((line) => ` ${line.replace(/\s/g, ' ')}`)
    .join('\n');
  return document.toString({ flowCollectionPadding: false, lineWidth: 0 });
}

/** Each receiver's spans go out once, after the processors of its longest pipeline, which is the likeliest to scrub. */
function pipelinesTo(exporter: string, { service, connectors }: Outline): [string, object][] {
  const covered = new Set(Object.keys(connectors));
  return Object.entries(service.pipelines)
    .filter(([name]) => typeOf(name) === 'traces')
    .toSorted(([, a], [, b]) => b.processors.length - a.processors.length)
    .flatMap(([name, lists]): [string, object][] => {
      const receivers = lists.receivers.filter((receiver) => !covered.has(receiver));
      for (const receiver of receivers) covered.add(receiver);
      if (receivers.length === 0) return [];
      const processors = lists.processors.filter((processor) => !SAMPLERS.includes(typeOf(processor)));
      // A later list replaces an earlier one, so the pipeline's own exporters are named again.
      if (processors.length === lists.processors.length && receivers.length === lists.receivers.length)
        return [[name, { exporters: [...new Set([...lists.exporters, exporter])] }]];
      const own = `${name}${name.includes('/') ? '_' : '/'}raceway_bridge`;
      return [[own, { receivers, processors, exporters: [exporter] }]];
    });
}
