import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { type Duplex, pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { messageOf } from '../../util/errors.js';
import type { Client } from '../prove/client.js';
import { isAssetPath } from '../prove/har.js';
import { isThisMachine } from '../prove/hosts.js';
import { type Header, type HttpRequest, isNamed, onServer } from '../prove/request.js';
import { replaceOrigin, replaceOriginIn } from './origins.js';
import type { Recorder } from './recorder.js';
import { type Answered, forward, headerPairs, sendBack } from './upstream.js';

/** See sdk/visit-hook.ts, which sets the first of these and looks for the second. */
const SERVER_HEADER = 'x-raceway-server';
const RECORDED_HEADER = 'x-raceway-recorded';

/** A reverse proxy on loopback, through which the visit reaches the application. */
export class RecordingProxy {
  /** A test process shows this, so that no other program can have the proxy call a server of its choice. */
  readonly token = randomUUID();
  private readonly server = createServer({ maxHeaderSize: 2 ** 20, requestTimeout: 0 });
  private readonly sockets = new Set<Duplex>();
  /** The process whose request is being recorded: its id for a test process, and '' for the application. */
  private answering: string | undefined;

  constructor(
    private readonly target: URL,
    private readonly insecure: boolean | undefined,
    private readonly client: Client,
    private readonly recorder: Recorder,
  ) {
    this.server.on('connection', (socket) => this.track(socket));
    this.server.on('upgrade', (incoming, socket, head) => {
      if (/websocket/i.test(incoming.headers.upgrade ?? '')) this.tunnel(incoming, socket, head);
      else this.declineUpgrade(incoming, socket, head);
    });
    this.server.on('request', (incoming, response) => {
      this.relay(incoming, response).catch((error: unknown) => {
        if (response.headersSent) return void response.destroy();
        response.writeHead(502, { 'content-type': 'text/plain' });
        response.end(`raceway-bridge could not pass the request on to ${target.host}: ${messageOf(error)}\n`);
      });
    });
  }

  /** Returns the address to visit. It has the application's host name if it can, so that the browser's cookies apply. */
  async listen(): Promise<string> {
    await new Promise<void>((resolve) => this.server.listen(0, '127.0.0.1', resolve));
    const { hostname, pathname } = this.target;
    const host = /(^|\.)localhost$/.test(hostname) ? hostname : '127.0.0.1';
    return `http://${host}:${this.port}${pathname.replace(/\/$/, '')}`;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async relay(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const [token, pid, testServer] = String(incoming.headers[SERVER_HEADER] ?? '').split(' ');
    const visited = this.visitedOrigin(incoming);
    const body = await buffer(incoming);
    if (token === this.token) {
      const request = this.requestTo(visited, visited, incoming, body);
      // A server that is called while a request is answered is a test's stand-in for some other service.
      const isStandIn = this.answering === '' || this.answering === pid;
      const send = (sent: HttpRequest) => {
        const headers: Header[] = [...sent.headers, ['Host', request.url.host], [RECORDED_HEADER, '1']];
        return forward({ ...sent, headers }, this.connect(new URL(testServer!)));
      };
      const replayed = onServer(request, this.target.origin);
      const answered = await (isStandIn ? send(request) : this.record(replayed, pid!, () => send(request)));
      return sendBack(answered, response, visited, visited);
    }
    const request = this.requestTo(this.target.origin, visited, incoming, body);
    const send = (sent: HttpRequest) =>
      forward({ ...sent, headers: [['Host', this.target.host], ...sent.headers] }, this.connect(this.target));
    sendBack(await this.record(request, '', send), response, this.target.origin, visited);
  }

  private record(request: HttpRequest, pid: string, send: (sent: HttpRequest) => Promise<Answered>): Promise<Answered> {
    const { method, url } = request;
    if (/^(HEAD|OPTIONS)$/.test(method) || (method === 'GET' && isAssetPath(url))) return send(request);
    return this.recorder.record(request, (traced) => {
      this.answering = pid;
      return send(traced).finally(() => (this.answering = undefined));
    });
  }

  /** A page of another site could point a name of its own at this port, and would then pass the application's checks. */
  private visitedOrigin({ headers }: IncomingMessage): string {
    const { origin, hostname } = new URL(`http://${headers.host}`);
    if (isThisMachine(hostname) || String(headers[SERVER_HEADER]).startsWith(this.token)) return origin;
    throw new Error('it answers only under a loopback name');
  }

  private requestTo(origin: string, visited: string, incoming: IncomingMessage, body: Buffer): HttpRequest {
    if (!incoming.url!.startsWith('/'))
      throw new Error('open its address in place of the application, and not as an HTTP proxy');
    const headers = headerPairs(incoming)
      .filter((header) => !isNamed(header, 'host') && !isNamed(header, SERVER_HEADER))
      .map(([name, value]): Header => [name, /^cookie$/i.test(name) ? value : replaceOrigin(value, visited, origin)]);
    const isText = /urlencoded|json/.test(incoming.headers['content-type'] ?? '');
    return {
      method: incoming.method!,
      url: new URL(origin + replaceOrigin(incoming.url!, visited, origin)),
      headers,
      body: body.length === 0 ? undefined : isText ? replaceOriginIn(body, visited, origin) : body,
      insecure: this.insecure,
    };
  }

  /** A WebSocket is passed through, and what is sent over it is not recorded. */
  private tunnel(incoming: IncomingMessage, visitor: Duplex, head: Buffer): void {
    try {
      const { method, url, headers } = this.requestTo(this.target.origin, this.visitedOrigin(incoming), incoming, head);
      const application = this.connect(this.target);
      application.write(requestHead(method, url.pathname + url.search, [['Host', this.target.host], ...headers]));
      application.write(head);
      pipeline(visitor, application, visitor, () => undefined);
    } catch {
      visitor.destroy();
    }
  }

  /** Java's client and curl offer HTTP/2 in this way. The request is read again without the offer. */
  private declineUpgrade(incoming: IncomingMessage, visitor: Duplex, head: Buffer): void {
    const headers = headerPairs(incoming).filter(([name]) => !/^(upgrade|connection|http2-settings)$/i.test(name));
    visitor.unshift(Buffer.concat([requestHead(incoming.method!, incoming.url!, headers), head]));
    this.server.emit('connection', visitor);
  }

  private connect(url: URL): Socket {
    return this.track(this.client.connect(url, this.insecure));
  }

  private track<Stream extends Duplex>(socket: Stream): Stream {
    if (this.sockets.has(socket)) return socket;
    this.sockets.add(socket);
    return socket.once('close', () => this.sockets.delete(socket));
  }
}

function requestHead(method: string, path: string, headers: readonly Header[]): Buffer {
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`, 'latin1');
}
