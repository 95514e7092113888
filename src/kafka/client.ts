import { isIP } from 'node:net';
import {
  Base,
  type BaseOptions,
  type Broker,
  compressionsAlgorithms,
  kGetConnection,
  NetworkError,
} from '@platformatic/kafka';
import { decompress } from 'fzstd';
import { messageOf } from '../errors.js';
import type { ClientConfig } from './keys.js';

// Node 20 has no zstd, and other producers may use it all the same.
if (!compressionsAlgorithms.zstd.available) {
  const decompressSync = (data: Buffer) => Buffer.from(decompress(data));
  Object.assign(compressionsAlgorithms.zstd, { decompressSync });
}

// When a leader or a coordinator has left the cluster, the client asks for a connection to `undefined`, and throws
// where no caller can catch it.
const connect = Base.prototype[kGetConnection];
Base.prototype[kGetConnection] = function (broker: Broker | undefined, callback) {
  if (broker) connect.call(this, broker, callback);
  else callback(new NetworkError('the broker in charge has left the cluster'));
};

/** The client's own retries are few, since its callers retry for as long as it takes. */
export function optionsOf({
  brokers,
  client_id: clientId,
  dial_timeout: connectTimeout,
  tls,
  auth,
}: ClientConfig): BaseOptions {
  const options: BaseOptions = { clientId, bootstrapBrokers: brokers, connectTimeout, retries: 2, retryDelay: 200 };
  if (tls && !tls.insecure) {
    const { ca, cert, key, minVersion, maxVersion, rejectUnauthorized } = tls;
    options.tls = { ca, cert, key, minVersion, maxVersion, rejectUnauthorized };
    // Hosted brokers are often told apart by the name in the handshake, where an address is not allowed.
    options.tlsServerName = tls.servername ?? brokers.every(({ host }) => isIP(host) === 0);
  }
  if (auth?.sasl)
    options.sasl = { mechanism: auth.sasl.mechanism, username: auth.sasl.username, password: auth.sasl.password };
  return options;
}

/** The client wraps what went wrong in several layers. */
function layersOf(error: unknown): unknown[] {
  const inner: unknown[] = error instanceof AggregateError ? error.errors : [(error as Error | undefined)?.cause];
  const last = inner.findLast(Boolean);
  return last ? [error, ...layersOf(last)] : [error];
}

/** Whether the broker answered with one of these errors. */
export function isAnswer(error: unknown, ...names: string[]): boolean {
  const { apiId, errors = [] } = (error ?? {}) as { apiId?: string; errors?: unknown[] };
  return names.includes(apiId ?? '') || errors.some((inner) => isAnswer(inner, ...names));
}

export function causeOf(error: unknown): string {
  const messages = layersOf(error).map(
    (layer) => (layer as { serverErrorMessage?: string }).serverErrorMessage ?? messageOf(layer),
  );
  const telling = messages.filter(
    (message) => !/failed \d+ times|^Received response|^(Producing|Listing) .* failed/.test(message),
  );
  return [...new Set(telling.map((message) => message.replace(/\.$/, '')))].slice(-2).join(': ');
}

/** Closes its connections even where the broker cannot be told. */
export async function closeClient(client: { close(): Promise<void> }): Promise<void> {
  const told = within(client.close(), AbortSignal.timeout(2000));
  await told.catch(() => Base.prototype.close.call(client));
}

/** The client's calls cannot be cancelled, only abandoned. */
export function within<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abandon = () => reject(new Error('the broker did not answer in time'));
    if (signal.aborted) abandon();
    signal.addEventListener('abort', abandon);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abandon));
  });
}
