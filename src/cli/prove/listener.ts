import type { ExporterType } from '../../collector/component.js';
import { section } from '../../collector/config/fields.js';
import { sendingKeys } from '../../collector/exporters/sending.js';
import { type Config, parseConfig } from '../../collector/service/config.js';
import { withTemporaryBridge } from '../../collector/service/temporary-bridge.js';
import type { Span } from '../../core/otlp/span.js';
import { UserError } from '../../util/errors.js';

type OnSpans = (spans: readonly Span[]) => void;

/** Makes the first exporter of the config's last pipeline hand its spans to `onSpans`. */
export function collecting(config: Config, onSpans: OnSpans): Config {
  const type: ExporterType = {
    schema: section(sendingKeys),
    create: () => ({ send: ({ spans }) => Promise.resolve(onSpans(spans)) }),
  };
  const { exporters } = config.pipelines.at(-1)!;
  exporters[0] = { ...exporters[0]!, name: 'collect', type };
  return config;
}

/** Receives the spans of an application that is running already, on the loopback port that it sends to. */
export async function withListener<T>(
  port: number,
  protocol: string,
  onSpans: OnSpans,
  work: () => Promise<T>,
): Promise<T> {
  const text = `
receivers: { otlp: { protocols: { ${protocol === 'grpc' ? 'grpc' : 'http'}: { endpoint: "localhost:${port}" } } } }
exporters: { debug: }
service: { pipelines: { traces: { receivers: [otlp], exporters: [debug] } } }`;
  try {
    return await withTemporaryBridge(collecting(parseConfig(text, '--listen', {}), onSpans), 'error', work);
  } catch (error) {
    throw error instanceof UserError ? new UserError(error.message.replace(/receivers\.otlp\S*\w/, '--listen')) : error;
  }
}
