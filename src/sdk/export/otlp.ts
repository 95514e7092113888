import type { SpanExporter } from '@opentelemetry/sdk-trace-base';
import { spawnSync } from 'node:child_process';
import { connect } from 'node:net';
import { serialize } from 'node:v8';
import { toPlain } from './plain-span.js';
import type { Destination } from './queue.js';

const CONNECT_MS = 1000;
const LAST_SEND_MS = 3000;

const PACKAGES = new Map([
  ['http/protobuf', 'proto'],
  ['http/json', 'http'],
  ['grpc', 'grpc'],
]);

/** The OTLP endpoint that the OTEL_EXPORTER_OTLP_* variables describe. */
export function otlpDestination(): Required<Destination> {
  const env = { ...process.env };
  const setting = (name: string) => env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`];
  const protocol = setting('PROTOCOL') || 'http/protobuf';
  const suffix = PACKAGES.get(protocol);
  if (!suffix) throw new Error(`OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf, http/json or grpc, not ${protocol}`);
  const endpoint = setting('ENDPOINT')?.trim() || `http://localhost:${protocol === 'grpc' ? 4317 : 4318}`;
  const url = /^https?:/.test(endpoint) && URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  const isProxied = protocol === 'grpc' && Boolean(env.grpc_proxy || env.https_proxy || env.http_proxy);
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- Only the one that is asked for is loaded.
  const { OTLPTraceExporter } = require(`@opentelemetry/exporter-trace-otlp-${suffix}`) as {
    OTLPTraceExporter: new () => SpanExporter;
  };
  return {
    // The origin has no password in it.
    name: url?.origin ?? endpoint,
    exporter: new OTLPTraceExporter(),
    whyUnreachable: async () => (url && !isProxied ? whyUnreachable(url) : undefined),
    // A process that is exiting cannot wait for a socket, but it can wait for another process.
    sendNow: (spans) =>
      spawnSync(process.execPath, [require.resolve('./last-send.js')], {
        input: serialize(spans.map(toPlain)),
        env: { ...env, NODE_OPTIONS: '' },
        stdio: ['pipe', 'ignore', 'ignore'],
        timeout: LAST_SEND_MS,
      }).status === 0,
  };
}

function whyUnreachable({ hostname, port, protocol }: URL): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect(Number(port || (protocol === 'https:' ? 443 : 80)), hostname.replace(/^\[|\]$/g, ''));
    const settle = (reason?: string) => (socket.destroy(), resolve(reason));
    socket.on('connect', settle).on('error', (error: NodeJS.ErrnoException) => settle(error.code ?? error.message));
    // The time for a name look-up does not count.
    const startTimer = () => socket.setTimeout(CONNECT_MS, () => settle('no answer'));
    if (/^[\d.]+$|:/.test(hostname)) startTimer();
    else socket.once('lookup', startTimer);
  });
}
