import { UserError } from '../../util/errors.js';
import { isObject, parseJson } from './state/state.js';

export type Header = readonly [name: string, value: string];

export interface HttpRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers: readonly Header[];
  readonly body: Buffer | undefined;
  /** Accept any TLS certificate. */
  readonly insecure?: boolean | undefined;
}

export interface Reply {
  /** 0 if no answer came. */
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The start of the body, or why no answer came. */
  readonly body: string;
  /** From the request's last byte to the reply's. */
  readonly durationMs?: number;
  /** The body was passed on as a stream, and is not here. */
  readonly isStreamed?: boolean;
  /** A refusal that is what the trial tests, as for a wrong password that is counted. */
  readonly isIntended?: boolean;
}

/** GraphQL refuses with 200 and a list of errors. */
export function errorsIn({ body }: Reply): unknown[] {
  const json = body.includes('"errors"') ? parseJson(body) : undefined;
  return [json].flat().flatMap((one): unknown[] => (isObject(one) && Array.isArray(one.errors) ? one.errors : []));
}

export const isAccepted = (reply: Reply): boolean =>
  reply.isIntended ?? (reply.status >= 200 && reply.status < 400 && errorsIn(reply).length === 0);

/** The application failed, as on an exception. A 502, 503 or 504 is how servers answer overload, and does not count. */
export const isServerError = (reply: Reply): boolean =>
  reply.status === 500 || JSON.stringify(errorsIn(reply)).includes('"INTERNAL_SERVER_ERROR"');

/** Without the query, which may hold a token. */
export const labelOf = ({ method, url }: HttpRequest): string => `${method} ${url.pathname}`;

export const isNamed = ([name]: Header, wanted: string): boolean => name.toLowerCase() === wanted;

export function headerOf({ headers }: Pick<HttpRequest, 'headers'>, name: string): string | undefined {
  return headers.find((header) => isNamed(header, name))?.[1];
}

/** Equal for the requests of one login. */
export const senderOf = (request: HttpRequest): string =>
  `${headerOf(request, 'cookie')} ${headerOf(request, 'authorization')}`;

export const isHttpToken = (text: string): boolean => /^[\w!#$%&'*+.^`|~-]+$/.test(text);

export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** As in curl, the scheme may be left out. */
export function parseUrl(text: string): URL {
  const whole = /^\w+:\/\//.test(text) ? text : `http://${text}`;
  if (isUrl(whole) && !text.startsWith('/') && URL.canParse(whole)) return new URL(whole);
  const shown = text.replace(/[?#].*|[^/]*@/gs, '');
  throw new UserError(`"${shown}" is not an HTTP URL. Write it in full, such as http://localhost:3000/orders.`);
}

/** The same request for another server. */
export function onServer(request: HttpRequest, origin: string): HttpRequest {
  const { url } = request;
  const headers = request.headers
    .filter((header) => !isNamed(header, 'host'))
    .map(([name, value]): Header => [
      name,
      /^(origin|referer)$/i.test(name) ? value.replace(url.origin, origin) : value,
    ]);
  return { ...request, url: new URL(origin + url.pathname + url.search), headers };
}

/** The pairs of a Cookie header. */
export function cookiesIn(header: string): [name: string, value: string][] {
  return [...header.matchAll(/([^=;\s]+)=([^;]*)/g)].map(([, name, value]) => [name!, value!.trim()]);
}

/** The cookies that a reply sets, without their attributes. */
export function cookiesSetBy({ headers }: Pick<Reply, 'headers'>): [name: string, value: string][] {
  return [headers['set-cookie'] ?? []].flat().flatMap((line) => cookiesIn(line.split(';')[0]!));
}
