import { parseConfig } from '../../collector/service/config.js';
import { collecting, type OnSpans, withTemporaryBridge } from '../../collector/service/temporary-bridge.js';
import { UserError } from '../../util/errors.js';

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
