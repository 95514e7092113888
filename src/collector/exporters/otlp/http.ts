import { promisify } from 'node:util';
import { deflate, gzip } from 'node:zlib';
import type { z } from 'zod';
import { delay, goTuning, oneOf, section } from '../../config/fields.js';
import { auth } from '../../net/auth.js';
import {
  below,
  headers,
  HttpClient,
  httpUrl,
  type Reply,
  retryAfterMs,
  withoutSecrets,
} from '../../net/http-client.js';
import { clientTls } from '../../net/tls.js';
import { CONTENT_TYPES, decodeStatus, decodeSuccess, type Encoding } from '../../../core/otlp/replies.js';
import { toJson } from '../../../core/otlp/to-json.js';
import type { ExporterType } from '../../component.js';
import { Invalid, Oversized, Permanent, Retryable } from '../../pipeline/contracts.js';
import { sendingKeys } from '../sending.js';
import { MAX_REQUEST_BYTES } from './limits.js';

const schema = section({
  endpoint: httpUrl.optional(),
  traces_endpoint: httpUrl.optional(),
  metrics_endpoint: httpUrl.optional(),
  logs_endpoint: httpUrl.optional(),
  encoding: oneOf('proto', 'json').default('proto'),
  compression: oneOf('gzip', 'deflate', 'zlib', 'none', '').default('gzip'),
  timeout: delay.prefault('30s'),
  headers: headers.default({}),
  tls: clientTls.optional(),
  auth: auth.optional(),
  ...sendingKeys,
  ...goTuning(
    'read_buffer_size',
    'write_buffer_size',
    'max_idle_conns',
    'max_idle_conns_per_host',
    'max_conns_per_host',
  ),
  ...goTuning('idle_conn_timeout', 'disable_keep_alives', 'http2_read_idle_timeout', 'http2_ping_timeout'),
  ...goTuning('force_attempt_http2', 'compression_params'),
});

const COMPRESSORS = {
  gzip: promisify(gzip),
  deflate: promisify(deflate),
  zlib: promisify(deflate),
  none: undefined,
  '': undefined,
};
const RETRYABLE = new Set([429, 502, 503, 504]);

export const otlpHttpExporter: ExporterType<z.output<typeof schema>> = {
  schema,
  cannotTake: (signal, config) =>
    (config[`${signal}_endpoint`] ?? config.endpoint) ? undefined : `needs endpoint or ${signal}_endpoint`,
  create(config, context) {
    const client = new HttpClient(config.tls, config.timeout);
    const authenticator = context.authenticator(config.auth);
    const compress = COMPRESSORS[config.compression];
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
        const body = compress ? await compress(plain, { level: 1, chunkSize: 2 ** 17 }) : plain;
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
