import { UserError } from '../../util/errors.js';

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
}

export const isAccepted = ({ status }: Reply): boolean => status >= 200 && status < 400;

/** Without the query, which may hold a token. */
export const labelOf = ({ method, url }: HttpRequest): string => `${method} ${url.pathname}`;

export const isNamed = ([name]: Header, wanted: string): boolean => name.toLowerCase() === wanted;

export function headerOf({ headers }: Pick<HttpRequest, 'headers'>, name: string): string | undefined {
  return headers.find((header) => isNamed(header, name))?.[1];
}

export const isHttpToken = (text: string): boolean => /^[\w!#$%&'*+.^`|~-]+$/.test(text);

export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** As in curl, the scheme may be left out. */
export function parseUrl(text: string): URL {
  const whole = /^\w+:\/\//.test(text) ? text : `http://${text}`;
  if (isUrl(whole) && !text.startsWith('/') && URL.canParse(whole)) return new URL(whole);
  const shown = text.replace(/[?#].*|[^/]*@/gs, '');
  throw new UserError(`"${shown}" is not an HTTP URL. Write it in full, such as http://localhost:3000/orders.`);
}

/** The pairs of a Cookie header. */
export function cookiesIn(header: string): [name: string, value: string][] {
  return [...header.matchAll(/([^=;\s]+)=([^;]*)/g)].map(([, name, value]) => [name!, value!.trim()]);
}

/** The cookies that a reply sets, without their attributes. */
export function cookiesSetBy({ headers }: Pick<Reply, 'headers'>): [name: string, value: string][] {
  return [headers['set-cookie'] ?? []].flat().flatMap((line) => cookiesIn(line.split(';')[0]!));
}
