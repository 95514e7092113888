import { createSecureContext } from 'node:tls';
import * as grpc from '@grpc/grpc-js';
import { formatAddress } from '../../net/address.js';
import { compressor } from '../../net/compress.js';
import { releaseStream, streamsOf } from '../../net/grpc-release.js';
import { withoutSecrets } from '../../net/http-client.js';
import { credentialsIn, proxyFor } from '../../net/proxy.js';
import { type ClientTls, contextOptions, watchCertificates } from '../../net/tls.js';
import { decodeStatus, decodeSuccess } from '../../../core/otlp/replies.js';
import { grpcMethod } from '../../../core/otlp/signals.js';
import type { Context } from '../../component.js';
import { type Exporter, Invalid, Oversized, Permanent, Retryable } from '../../pipeline/contracts.js';
import { VERSION } from '../../../util/version.js';
import type { GrpcExporterConfig } from './grpc-schema.js';
import { sendWithZstd } from './grpc-zstd.js';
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

/** Servers close a connection that pings too often, so the Collector never goes below this either. */
const MIN_PING_MS = 10_000;

function channelOptions(config: GrpcExporterConfig, proxy: URL | undefined): grpc.ChannelOptions {
  const { tls, keepalive } = config;
  const [target, proxyCredentials] = [formatAddress(config.endpoint), proxy && credentialsIn(proxy)];
  return {
    'grpc.primary_user_agent': config.user_agent || `raceway-bridge/${VERSION}`,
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
    // grpc-js would choose a proxy by other rules than the Collector's, so it is told which tunnel to ask for.
    'grpc.enable_http_proxy': 0,
    ...(proxy && { 'grpc.http_connect_target': `dns:${target}`, 'grpc.default_authority': target }),
    ...(proxyCredentials && { 'grpc.http_connect_creds': proxyCredentials }),
    ...(config.authority && { 'grpc.default_authority': config.authority }),
    ...(tls.servername && { 'grpc.ssl_target_name_override': tls.servername }),
    ...(keepalive && {
      'grpc.keepalive_time_ms': Math.max(keepalive.time, MIN_PING_MS),
      'grpc.keepalive_permit_without_calls': Number(keepalive.permit_without_stream),
    }),
    ...(keepalive?.timeout && { 'grpc.keepalive_timeout_ms': keepalive.timeout }),
  };
}

export async function grpcExporter(config: GrpcExporterConfig, context: Context): Promise<Exporter> {
  const { endpoint } = config;
  const isPlain = endpoint.scheme !== 'https' && !config.tls.ca && (config.tls.insecure || endpoint.scheme === 'http');
  const proxy = config.proxy_url ?? proxyFor('grpc', endpoint.host, endpoint.port);
  const target = formatAddress(endpoint) + (proxy ? ` through ${proxy.origin}` : '');
  const firstHop = proxy ? `${proxy.hostname}:${proxy.port || 80}` : formatAddress(endpoint);
  const zstd = config.compression === 'zstd' && (await compressor('zstd'));
  const open = (tls: ClientTls) => {
    const credentials = isPlain
      ? grpc.credentials.createInsecure()
      : grpc.credentials.createFromSecureContext(createSecureContext(contextOptions(tls, context.log)), {
          rejectUnauthorized: tls.rejectUnauthorized,
        });
    const opened = new grpc.Client(`dns:${firstHop}`, credentials, channelOptions(config, proxy));
    if (zstd) sendWithZstd(opened, zstd);
    return opened;
  };
  let client = open(config.tls);
  const unwatch = watchCertificates(config.tls, context.log, (tls) => {
    const old = client;
    client = open(tls);
    old.close();
  });
  const authenticator = context.authenticator(config.auth);

  return {
    maxBytes: MAX_REQUEST_BYTES,
    send: ({ signal, bytes }, abort) =>
      new Promise((resolve, reject) => {
        const secrets = { ...config.headers, ...authenticator?.credentials() };
        const metadata = new grpc.Metadata({ waitForReady: config.wait_for_ready });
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
            streamsOf(call).forEach(releaseStream);
            if (error) return reject(failureOf(error, target, isPlain, secrets));
            const partial = decodeSuccess(signal, 'proto', reply!);
            resolve(partial && { ...partial, message: withoutSecrets(partial.message, secrets) });
          },
        );
        abort.addEventListener('abort', cancel);
      }),
    close() {
      unwatch();
      client.close();
    },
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
