import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { fileErrorText, messageOf, UserError } from '../../util/errors.js';
import { detectEncoding } from '../../util/text.js';
import { withOneCookieHeader } from './curl.js';
import { multipartBody, partOf } from './multipart.js';
import { type Header, headerOf, type HttpRequest, isHttpToken, isUrl, labelOf, type Reply } from './request.js';

/** A request of a recorded visit, with the reply that it got then. */
export interface Exchange {
  readonly request: HttpRequest;
  readonly reply: Reply;
}

const text = z.string().nullish();
const pairs = z.array(z.object({ name: z.string().trim(), value: text, fileName: text })).nullish();
const content = z.object({ mimeType: text, text, encoding: text, params: pairs }).nullish();
const entry = z.object({
  startedDateTime: text,
  request: z.object({ method: z.string(), url: z.string(), headers: pairs, cookies: pairs, postData: content }),
  response: z.object({ status: z.coerce.number().nullish(), headers: pairs, content }).nullish(),
});
const har = z.object({ log: z.object({ entries: z.array(entry) }) });

const ASSET_TYPE = /^(image|font|audio|video)\/|css|javascript|ecmascript|wasm|woff|event-stream/i;
const ASSET_PATH = /\.(png|jpe?g|gif|webp|avif|svg|ico|css|m?js|map|woff2?|ttf)$/i;

export const isAssetPath = ({ pathname }: URL): boolean => ASSET_PATH.test(pathname);

export const isChanging = ({ method }: HttpRequest): boolean => !/^(GET|HEAD|OPTIONS|TRACE)$/.test(method);

/** The requests of a HAR file in the order of their starts, without pictures, scripts and the like. */
export function readHar(file: string): Exchange[] {
  const parsed = har.safeParse(jsonIn(file));
  if (!parsed.success) {
    const { path, message } = parsed.error.issues[0]!;
    throw new UserError(`${file} is not a HAR file: ${path.join('.') || 'the whole'}: ${message}.`);
  }
  const { entries } = parsed.data.log;
  const startOf = ({ startedDateTime }: z.infer<typeof entry>) => Date.parse(startedDateTime ?? '');
  const isTimed = entries.every((one) => !Number.isNaN(startOf(one)));
  return (isTimed ? entries.toSorted((a, b) => startOf(a) - startOf(b)) : entries).flatMap((one) => {
    if (!isUrl(one.request.url.trim()) || !URL.canParse(one.request.url)) return [];
    const [request, reply] = [requestOf(one.request), replyOf(one.response)];
    if (!isHttpToken(request.method)) throw new UserError(`${file} has a request with the method "${request.method}".`);
    if (!request.headers.every(([name]) => isHttpToken(name)))
      throw new UserError(`In ${file}, ${labelOf(request)} has a header whose name is not valid in HTTP.`);
    const isAsset = ASSET_TYPE.test(one.response?.content?.mimeType ?? '') || isAssetPath(request.url);
    return isChanging(request) || (request.method === 'GET' && !isAsset && reply.status !== 101)
      ? { request, reply }
      : [];
  });
}

function jsonIn(file: string): unknown {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new UserError(`Cannot read ${file}: ${fileErrorText(error)}.`);
  }
  let source: string;
  try {
    source = new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new UserError(
      `${file} is not a HAR file: it is not text in UTF-8. Save it as UTF-8, and unpack it if it is an archive.`,
    );
  }
  if (source.trim() === '') throw new UserError(`${file} is empty. Export it again.`);
  try {
    return JSON.parse(source);
  } catch (error) {
    // The parser's message may quote the file, and so a cookie.
    const place = /at position \d+/.exec(messageOf(error))?.[0];
    throw new UserError(`${file} is not a HAR file: it is not valid JSON${place ? ` ${place}` : ''}. Export it again.`);
  }
}

function requestOf({ method, url, headers: given, cookies, postData }: z.infer<typeof entry>['request']): HttpRequest {
  // A reply of 304 would have no token in it.
  const headers = headersOf(given).filter(([name]) => !/^(host|if-none-match|if-modified-since)$/i.test(name));
  if (!headerOf({ headers }, 'cookie') && cookies?.length)
    headers.push(['Cookie', cookies.map(({ name, value }) => `${name}=${value ?? ''}`).join('; ')]);
  if (!headerOf({ headers }, 'content-type') && postData?.mimeType) headers.push(['Content-Type', postData.mimeType]);
  const body = bodyOf(postData, headerOf({ headers }, 'content-type') ?? '');
  return { method: method.trim().toUpperCase(), url: new URL(url), headers: withOneCookieHeader(headers), body };
}

/** Without the pseudo-headers of HTTP/2. */
function headersOf(given: z.infer<typeof pairs>): Header[] {
  return (given ?? []).filter(({ name }) => !name.startsWith(':')).map(({ name, value }) => [name, value ?? '']);
}

function bodyOf(data: z.infer<typeof content>, type: string): Buffer | undefined {
  if (data?.text) return Buffer.from(data.text, data.encoding === 'base64' ? 'base64' : 'utf8');
  if (!data?.params?.length) return undefined;
  const boundary = /boundary="?([^";]+)/.exec(type)?.[1];
  if (!boundary)
    return Buffer.from(
      new URLSearchParams(data.params.map(({ name, value }): [string, string] => [name, value ?? ''])).toString(),
    );
  const parts = data.params.map(({ name, value, fileName }) =>
    partOf(name, Buffer.from(value ?? ''), fileName || undefined),
  );
  return multipartBody(parts, boundary).body;
}

function replyOf(response: z.infer<typeof entry>['response']): Reply {
  const headers = headersOf(response?.headers);
  // Firefox joins the cookies of one reply with line ends.
  const cookies = headers.filter(([name]) => /^set-cookie$/i.test(name)).flatMap(([, value]) => value.split('\n'));
  return {
    status: response?.status ?? 0,
    headers: { location: headerOf({ headers }, 'location'), 'set-cookie': cookies },
    body: bodyOf(response?.content, '')?.toString() ?? '',
  };
}
