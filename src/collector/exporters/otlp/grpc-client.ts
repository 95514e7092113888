import { createSecureContext } from 'node:tls';
import * as grpc from '@grpc/grpc-js';
import { formatAddress, isLoopback } from '../../net/address.js';
import { withoutSecrets } from '../../net/http-client.js';
import { decodeStatus, decodeSuccess } from '../../../core/otlp/replies.js';
import { grpcMethod } from '../../../core/otlp/signals.js';
import type { Context } from '../../component.js';
import { type Exporter, Invalid, Oversized, Permanent, Retryable } from '../../pipeline/contracts.js';
import { VERSION } from '../../../util/version.js';
import type { GrpcExporterConfig } from './grpc-schema.js';
import { MAX_REQUEST_BYTES } from './limits.js';

const { status } = grpc;
const RETRYABLE = new Set([
  status.CANCELLED,
  status.DEADLINE_EXCEEDED,
  status.ABORTED,
  status.OUT_OF_RANGE,
  status.UNAVAILABLE,
  status.DATA_LOSS,
]);

const asIs = (bytes: Buffer) => bytes;

export function grpcExporter(config: GrpcExporterConfig, context: Context): Exporter {
  const { endpoint, tls } = config;
  const target = formatAddress(endpoint);
  const isPlain = endpoint.scheme !== 'https' && !tls.ca && (tls.insecure || endpoint.scheme === 'http');
  const credentials = isPlain
    ? grpc.credentials.createInsecure()
    : grpc.credentials.createFromSecureContext(createSecureContext(tls), {
        rejectUnauthorized: tls.rejectUnauthorized,
      });
  const client = new grpc.Client(`dns:${target}`, credentials, {
    'grpc.primary_user_agent': `raceway-bridge/${VERSION}`,
    'grpc.default_compression_algorithm':
      grpc.compressionAlgorithms[config.compression === 'gzip' ? 'gzip' : 'identity'],
    'grpc.service_config': JSON.stringify({ loadBalancingConfig: [{ [config.balancer_name]: {} }] }),
    'grpc.service_config_disable_resolution': 1,
    // The queue does the waiting; gRPC's own pause would grow to two minutes on top of it.
    'grpc.initial_reconnect_backoff_ms': 200,
    'grpc.max_reconnect_backoff_ms': 2000,
    'grpc.enable_retries': 0,
    'grpc.enable_channelz': 0,
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_http_proxy': isLoopback(endpoint.host) ? 0 : 1,
    ...(config.authority && { 'grpc.default_authority': config.authority }),
    ...(tls.servername && { 'grpc.ssl_target_name_override': tls.servername }),
  });
  const authenticator = context.authenticator(config.auth);

  return {
    maxBytes: MAX_REQUEST_BYTES,
    send: ({ signal, bytes }, abort) =>
      new Promise((resolve, reject) => {
        const secrets = { ...config.headers, ...authenticator?.credentials() };
        const metadata = new grpc.Metadata();
        for (const [name, value] of Object.entries(secrets)) metadata.set(name, value);
        const options = config.timeout > 0 ? { deadline: Date.now() + config.timeout } : {};
        const cancel = () => call.cancel();
        const call = client.makeUnaryRequest(
          grpcMethod(signal),
          asIs,
          asIs,
          bytes,
          metadata,
          options,
          (error, reply) => {
            abort.removeEventListener('abort', cancel);
            if (error) return reject(failureOf(error, target, isPlain, secrets));
            const partial = decodeSuccess(signal, 'proto', reply!);
            resolve(partial && { ...partial, message: withoutSecrets(partial.message, secrets) });
          },
        );
        abort.addEventListener('abort', cancel);
      }),
    close: () => client.close(),
  };
}

function failureOf(error: grpc.ServiceError, target: string, isPlain: boolean, secrets: Record<string, string>): Error {
  const words = withoutSecrets(error.details.replace(/\s*Resolution note:\s*$/, ''), secrets);
  const hint = !isPlain && /wrong version number|packet length too long|before secure TLS/i.test(words);
  const message = `${target}: ${status[error.code]} ${words}${hint ? ' If the backend has no TLS, set tls.insecure: true' : ''}`;
  const [details] = error.metadata.get('grpc-status-details-bin');
  const retryAfterMs = Buffer.isBuffer(details) ? decodeStatus(details, 'proto')?.retryAfterMs : undefined;
  // grpc-js reports some lost connections under codes of its own choosing.
  const wasCut = /^Received RST_STREAM|^Bandwidth exhausted|^Write error/.test(error.details);
  if (RETRYABLE.has(error.code) || wasCut) return new Retryable(message, retryAfterMs);
  if (error.code === status.INVALID_ARGUMENT) return new Invalid(message);
  if (error.code !== status.RESOURCE_EXHAUSTED) return new Permanent(message);
  if (retryAfterMs !== undefined) return new Retryable(message, retryAfterMs);
  return /large|size|big/i.test(words) ? new Oversized(message) : new Permanent(message);
}
