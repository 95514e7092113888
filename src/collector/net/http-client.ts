import type http from 'node:http';
import { z } from 'zod';
import { reportError, text } from '../config/fields.js';
import { codeOf, messageOf } from '../../util/errors.js';
import { Retryable } from '../pipeline/contracts.js';
import { VERSION } from '../../util/version.js';
import { Connections, type ConnectionSettings } from './connections.js';
import type { ClientTls } from './tls.js';

const MAX_REPLY = 64 * 1024;
const MAX_REDIRECTS = 10;

export const httpUrl = text.transform((value, context) => {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  const isHttp = url?.protocol === 'http:' || url?.protocol === 'https:';
  return url && isHttp ? url : reportError(context, 'must be a URL that starts with http:// or https://');
});

/** The URL with a path added to its own. */
export function below(url: URL, path: string): URL {
  const joined = new URL(url);
  joined.pathname = url.pathname.replace(/\/+$/, '') + path;
  return joined;
}

/** A value that cannot break out of its header. Space around it, such as a secret file's last newline, is dropped. */
export const headerValue = text
  .transform((value) => value.trim())
  .refine((value) => /^[\t\x20-\x7e]*$/.test(value), 'must be printable ASCII on one line');

export const headerName = text.refine((name) => /^[\w!#$%&'*+.^`|~-]+$/.test(name), 'must be a valid header name');

/** The Collector takes a mapping, or a list of `name` and `value`. */
export const headers = z.preprocess(
  (value) => {
    const pairs = Array.isArray(value) ? (value as ({ name?: string; value?: unknown } | null)[]) : undefined;
    return pairs ? Object.fromEntries(pairs.map((pair) => [pair?.name ?? '', pair?.value])) : (value ?? {});
  },
  z.record(
    headerName,
    headerValue.nullable().transform((value) => value ?? ''),
  ),
);

/** Backends quote what they refuse, and what they say goes into logs. */
export function withoutSecrets(message: string, sent: Record<string, string>): string {
  const secrets = Object.values(sent).flatMap((value) => [value, value.slice(value.lastIndexOf(' ') + 1)]);
  const hide = (rest: string, secret: string) => (secret.length < 4 ? rest : rest.replaceAll(secret, '[secret]'));
  return secrets.reduce(hide, message).trim().slice(0, 500);
}

export interface Reply {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  readonly body: Buffer;
}

/** Retry-After, which is either seconds or a date. */
export function retryAfterMs({ headers }: Reply): number | undefined {
  const value = headers['retry-after'] ?? '';
  const wait = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return wait > 0 ? wait : undefined;
}

/** Posts over kept-alive connections. */
export class HttpClient {
  private readonly connections: Connections;

  constructor(
    tls: ClientTls | undefined,
    private readonly timeoutMs: number,
    settings: ConnectionSettings = {},
  ) {
    this.connections = new Connections(tls, settings);
  }

  /** Throws `UserError` if the environment names a proxy for this URL that cannot be used. */
  checkProxy(url: URL): void {
    this.connections.proxyOf(url);
  }

  /**
   * Resolves with whatever the server answers, following 307 and 308. Throws `Retryable` if it does not answer, or if
   * a redirect cannot be followed, so that the data waits for the endpoint to be fixed.
   */
  async post(first: URL, given: Record<string, string>, body: Buffer, signal?: AbortSignal): Promise<Reply> {
    const ofContent = Object.fromEntries(Object.entries(given).filter(([name]) => /^content-/i.test(name)));
    for (let [url, redirects] = [first, 0]; redirects <= MAX_REDIRECTS; redirects++) {
      // Any header may be a secret, and another host gets none.
      const isOwnHost = url.hostname === first.hostname;
      const reply = await this.postOnce(url, isOwnHost ? given : ofContent, body, signal);
      if (!isOwnHost && reply.status >= 401 && reply.status <= 403)
        throw new Retryable(
          `${first.origin} redirects to ${url.origin}, which gets no credentials. Make it the endpoint`,
        );
      if (reply.status === 407)
        throw new Retryable(`the proxy for ${url.origin} answered 407: it wants a user and a password`);
      if (reply.status < 300 || reply.status >= 400) return reply;
      url = redirected(url, reply);
    }
    throw new Retryable(`${first.origin} redirects more than ${MAX_REDIRECTS} times`);
  }

  private postOnce(url: URL, headers: Record<string, string>, body: Buffer, signal?: AbortSignal): Promise<Reply> {
    const all = { 'user-agent': `raceway-bridge/${VERSION}`, ...headers, 'content-length': body.length };
    return new Promise((resolve, reject) => {
      let answered = false;
      const request = this.connections.post(url, all).on('response', (response) => {
        answered = true;
        const chunks: Buffer[] = [];
        let size = 0;
        response.on('data', (chunk: Buffer) =>
          (size += chunk.length) > MAX_REPLY ? response.destroy() : chunks.push(chunk),
        );
        // The status has decided by now, so a body that breaks off is just a shorter one.
        response.on('error', () => undefined);
        response.on('close', () =>
          resolve({ status: response.statusCode!, headers: response.headers, body: Buffer.concat(chunks) }),
        );
      });
      const fail = (cause: string) => {
        const proxy = this.connections.proxyOf(url);
        reject(new Retryable(`${url.origin} did not answer${proxy ? ` through ${proxy.origin}` : ''} (${cause})`));
      };
      // A request that still waits for its tunnel reports no error of its own.
      const giveUp = (cause: string) => {
        if (!answered) fail(cause);
        answered = true;
        request.destroy();
        cleanUp();
      };
      const cancel = () => giveUp('the request was cancelled');
      const timer =
        this.timeoutMs > 0 ? setTimeout(giveUp, this.timeoutMs, `no reply within ${this.timeoutMs} ms`) : undefined;
      const cleanUp = () => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', cancel);
      };
      signal?.addEventListener('abort', cancel);
      request.on('close', cleanUp).on('error', (error) => {
        if (answered) return;
        // The server closed an idle connection just as we took it up, which says nothing about its health.
        if (request.reusedSocket && codeOf(error) === 'ECONNRESET') resolve(this.postOnce(url, headers, body, signal));
        else fail(messageOf(error).trim());
      });
      if (signal?.aborted) cancel();
      else request.end(body);
    });
  }

  close(): void {
    this.connections.close();
  }
}

function redirected(from: URL, { status, headers: { location } }: Reply): URL {
  const to = location && URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  const keepsBody = status === 307 || status === 308;
  if (!to || !keepsBody || (to.protocol !== 'https:' && to.protocol !== from.protocol)) {
    const target = to ? ` to ${to.origin}${to.pathname}` : '';
    throw new Retryable(
      `${from.origin} answered ${status}, a redirect${target} that is not followed. Check the endpoint`,
    );
  }
  if (to.hostname === from.hostname && !to.username) [to.username, to.password] = [from.username, from.password];
  return to;
}
