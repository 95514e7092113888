import type { AgentOptions } from 'node:http';
import type { z } from 'zod';
import { allIgnored, delay, flag, goTuning, oneOf, section, whole } from '../../config/fields.js';
import { clientAuth } from '../../net/auth.js';
import { compressor } from '../../net/compress.js';
import {
  below,
  headers,
  HttpClient,
  httpUrl,
  type Reply,
  retryAfterMs,
  withoutSecrets,
} from '../../net/http-client.js';
import { proxyUrl } from '../../net/proxy.js';
import { clientTls } from '../../net/tls.js';
import { CONTENT_TYPES, decodeStatus, decodeSuccess, type Encoding } from '../../../core/otlp/replies.js';
import { toJson } from '../../../core/otlp/to-json.js';
import type { ExporterType } from '../../component.js';
import { Invalid, Oversized, Permanent, Retryable } from '../../pipeline/contracts.js';
import { sendingKeys } from '../sending.js';
import { MAX_REQUEST_BYTES } from './limits.js';

const idleKeys = {
  idle_conn_timeout: delay.optional(),
  max_idle_conns: whole(0).optional(),
  max_idle_conns_per_host: whole(0).optional(),
};

const schema = section({
  endpoint: httpUrl.optional(),
  traces_endpoint: httpUrl.optional(),
  metrics_endpoint: httpUrl.optional(),
  logs_endpoint: httpUrl.optional(),
  encoding: oneOf('proto', 'json').default('proto'),
  compression: oneOf('gzip', 'deflate', 'zlib', 'zstd', 'none', '').default('gzip'),
  compression_params: section({ level: whole(-2, 22).optional() }).prefault({}),
  timeout: delay.prefault('30s'),
  headers: headers.default({}),
  tls: clientTls.optional(),
  auth: clientAuth.optional(),
  proxy_url: proxyUrl('http').optional(),
  max_conns_per_host: whole(0).optional(),
  keepalive: section({ enabled: flag.default(true), ...idleKeys }).prefault({}),
  ...idleKeys,
  disable_keep_alives: flag.default(false),
  ...sendingKeys,
  ...goTuning('read_buffer_size', 'write_buffer_size'),
  ...allIgnored(
    'the bridge sends over HTTP/1.1',
    'force_attempt_http2',
    'http2_read_idle_timeout',
    'http2_ping_timeout',
  ),
}).refine(({ compression, compression_params: { level = 0 } }) => compression === 'zstd' || level <= 9, {
  path: ['compression_params', 'level'],
  error: 'must be at most 9, unless compression is zstd',
});

type HttpExporterConfig = z.output<typeof schema>;

/** The Collector has these keys under `keepalive`, and from earlier versions beside it. Zero is no limit. */
function poolOf(config: HttpExporterConfig): AgentOptions {
  const keys = { ...config, ...config.keepalive };
  return {
    keepAlive: keys.enabled && !keys.disable_keep_alives,
    maxSockets: keys.max_conns_per_host,
    maxFreeSockets: Math.min(keys.max_idle_conns || Infinity, keys.max_idle_conns_per_host || Infinity),
    timeout: keys.idle_conn_timeout || undefined,
  };
}

const RETRYABLE = new Set([429, 502, 503, 504]);

export const otlpHttpExporter: ExporterType<HttpExporterConfig> = {
  schema,
  cannotTake: (signal, config) =>
    (config[`${signal}_endpoint`] ?? config.endpoint) ? undefined : `needs endpoint or ${signal}_endpoint`,
  async create(config, context) {
    const compress = await compressor(config.compression, config.compression_params.level || undefined);
    const client = new HttpClient(config.tls, config.timeout, {
      proxy: config.proxy_url,
      pool: poolOf(config),
      log: context.log,
    });
    for (const url of [config.endpoint, config.traces_endpoint, config.metrics_endpoint, config.logs_endpoint])
      if (url) client.checkProxy(url);
    const authenticator = context.authenticator(config.auth);
    const format = {
      'content-type': CONTENT_TYPES[config.encoding],
      ...(compress && { 'content-encoding': config.compression }),
    };
    return {
      maxBytes: MAX_REQUEST_BYTES,
      async send(batch, abort) {
        const { signal } = batch;
        const plain = config.encoding === 'json' ? Buffer.from(toJson(signal, batch.bytes)) : batch.bytes;
        if (plain.length > MAX_REQUEST_BYTES && batch.halves()) throw new Oversized('the request is too large as JSON');
        const body = compress ? await compress(plain) : plain;
        const url = config[`${signal}_endpoint`] ?? below(config.endpoint!, `/v1/${signal}`);
        const secrets = { ...config.headers, ...authenticator?.credentials() };
        const reply = await client.post(url, { ...secrets, ...format }, body, abort);
        if (reply.status >= 300) throw failureOf(reply, url, secrets);
        const partial = decodeSuccess(signal, encodingOf(reply), reply.body);
        return partial && { ...partial, message: withoutSecrets(partial.message, secrets) };
      },
      close: () => client.close(),
    };
  },
};

function encodingOf(reply: Reply): Encoding {
  return reply.headers['content-type']?.includes('json') ? 'json' : 'proto';
}

function failureOf(reply: Reply, url: URL, secrets: Record<string, string>): Error {
  const isText = reply.headers['content-type']?.startsWith('text/');
  const words = (!isText && decodeStatus(reply.body, encodingOf(reply))?.message) || reply.body.toString();
  const message = `${url.origin} answered ${reply.status} ${withoutSecrets(words, secrets)}`.trim();
  if (RETRYABLE.has(reply.status))
    return new Retryable(message, retryAfterMs(reply) ?? (reply.status === 429 ? 0 : undefined));
  // The Collector answers a body that is too large with 400 and these words.
  if (reply.status === 413 || /body too large/i.test(words)) return new Oversized(message);
  return reply.status === 400 || reply.status === 422 ? new Invalid(message) : new Permanent(message);
}
