import { parseConfig } from '../../collector/service/config.js';
import {
  collecting,
  environmentFor,
  type OnSpans,
  withTemporaryBridge,
} from '../../collector/service/temporary-bridge.js';
import { instrumented } from './instrumentation.js';
import { SpanFolder } from './span-folder.js';

/** The flags that `run`, `prove` and `explore` share. */
export interface TracingOptions {
  readonly protocol: 'http/protobuf' | 'http/json' | 'grpc';
  /** False for `--no-instrument`. */
  readonly instrument?: boolean;
}

// The spans are judged all together at the end, as `analyze` does, so no timing of their arrival can change the verdict.
const CONFIG = `
receivers: { otlp: { protocols: { http: { endpoint: "127.0.0.1:0" }, grpc: { endpoint: "127.0.0.1:0" } } } }
exporters: { debug: }
service: { pipelines: { traces: { receivers: [otlp], exporters: [debug] } } }
`;

/** Gives `work` an environment in which a command sends its spans to `onSpans`, until `work` is done. */
export function withTracing<T>(
  { protocol, instrument }: TracingOptions,
  onSpans: OnSpans,
  work: (env: NodeJS.ProcessEnv) => Promise<T>,
): Promise<T> {
  const config = collecting(parseConfig(CONFIG, 'the config of run', {}), onSpans);
  return withTemporaryBridge(config, 'warn', async (bridge) => {
    const env = environmentFor(bridge, process.env, protocol);
    const folder = instrument === false ? undefined : new SpanFolder(onSpans);
    try {
      return await work(folder ? instrumented(env, folder.path) : env);
    } finally {
      folder?.close();
    }
  });
}
