// One request of the visit on its way to the application, and the reply on its way back.
import { type IncomingMessage, request as httpRequest, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import type { Header, HttpRequest, Reply } from '../prove/request.js';
import { cookieForProxy, replaceOrigin, replaceOriginIn } from './origins.js';

const HOP_BY_HOP = /^(connection|keep-alive|proxy-connection|transfer-encoding|te|expect)$/i;
/** Types that may hold links. Streams of events or of JSON lines are passed on as they come. */
const TEXT_TYPE = /^(text\/(html|css|javascript|xml)|application\/([\w.-]+\+)?(json|xml|javascript))\s*(;|$)/i;
const MAX_SHORT_BODY = 65_536;

export interface Answered {
  readonly reply: Reply;
  readonly response: IncomingMessage;
  /** Undefined if the body is still to be read from `response`. */
  readonly body: { readonly sent: Buffer; readonly decoded: Buffer } | undefined;
}

export function headerPairs({ rawHeaders }: IncomingMessage): Header[] {
  return rawHeaders.flatMap((name, at): Header[] => (at % 2 === 0 ? [[name, rawHeaders[at + 1]!]] : []));
}

export async function forward({ method, url, headers, body }: HttpRequest, socket: Socket): Promise<Answered> {
  const kept = headers
    .filter(([name]) => !HOP_BY_HOP.test(name) && !/^content-length$/i.test(name))
    // Node 20 cannot decode zstd.
    .map(([name, value]) => [
      name,
      /^accept-encoding$/i.test(name) ? value.replace(/,?\s*\b(zstd|dc[bz])\b[^,]*/g, '') : value,
    ]);
  const length = body || !/^(GET|HEAD)$/.test(method) ? ['Content-Length', String(body?.length ?? 0)] : [];
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const options = { method, path: url.pathname + url.search, maxHeaderSize: 2 ** 20, createConnection: () => socket };
    httpRequest({ ...options, headers: [...kept.flat(), ...length, 'Connection', 'close'] }, resolve)
      .on('error', reject)
      .end(body);
  });
  const head = { status: response.statusCode!, headers: response.headers };
  const { 'content-type': type = '', 'content-length': size, 'content-encoding': encoding } = response.headers;
  const isWhole = TEXT_TYPE.test(type) || Number(size) <= MAX_SHORT_BODY;
  if (!isWhole) return { reply: { ...head, body: '', isStreamed: true }, response, body: undefined };
  const sent = await buffer(response);
  const decoded = decode(sent, encoding);
  return { reply: { ...head, body: decoded.toString() }, response, body: { sent, decoded } };
}

function decode(bytes: Buffer, encoding: string | undefined): Buffer {
  try {
    return encoding === undefined ? bytes : encoding === 'br' ? brotliDecompressSync(bytes) : unzipSync(bytes);
  } catch {
    // The visitor gets the bytes as they came, and may know what to do with them.
    return bytes;
  }
}

/** Gives the visitor the reply, with the origin `to` in place of `from`. */
export function sendBack({ response, body }: Answered, visitor: ServerResponse, from: string, to: string): void {
  let headers = headerPairs(response).filter(([name]) => !HOP_BY_HOP.test(name));
  let bytes = body?.sent;
  if (from !== to) {
    headers = headers.map(([name, value]) => [
      name,
      /^set-cookie$/i.test(name) ? cookieForProxy(value) : replaceOrigin(value, from, to),
    ]);
    const isText = TEXT_TYPE.test(response.headers['content-type'] ?? '');
    const replaced = body && isText ? replaceOriginIn(body.decoded, from, to) : body?.decoded;
    if (replaced !== body?.decoded) {
      bytes = replaced!;
      headers = headers.filter(([name]) => !/^content-(length|encoding)$/i.test(name));
      headers.push(['Content-Length', String(bytes.length)]);
    }
  }
  visitor.writeHead(response.statusCode!, response.statusMessage, headers.flat());
  if (bytes) return void visitor.end(bytes);
  visitor.flushHeaders();
  pipeline(response, visitor, () => undefined);
}
