import { isIP } from 'node:net';
import { Base, type BaseOptions } from '@platformatic/kafka';
import { withTimeout } from '../../../util/timeout.js';
import { messageOf } from '../../../util/errors.js';
import { contextOptions } from '../../net/tls.js';
import type { ClientConfig } from './keys.js';
import './client-patches.js';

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
    options.tls = { ...contextOptions(tls), rejectUnauthorized: tls.rejectUnauthorized };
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

export const isUnknownTopic = (error: unknown): boolean => causeOf(error).includes('Unknown topic');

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
  const told = withTimeout(client.close(), AbortSignal.timeout(2000));
  await told.catch(() => Base.prototype.close.call(client));
}
