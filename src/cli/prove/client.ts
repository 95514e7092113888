import { request as httpRequest } from 'node:http';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { messageOf } from '../../util/errors.js';
import { type AllowedHosts, isThisMachine } from './hosts.js';
import { type Header, headerOf, type HttpRequest, type Reply } from './request.js';
import type { Secrets } from './secrets.js';

const MAX_BODY_BYTES = 16 * 2 ** 20;
/** Time for the server to read all but the last bytes. */
const HOLD_MS = 20;
/** A server with one thread accepts no further connection until it has answered the first. */
const MAX_CONNECT_MS = 500;
const INTERRUPTED_WAIT_MS = 3000;
/** They describe the browser's connection, not this one. */
const REPLACED = /^(connection|keep-alive|content-length|transfer-encoding|accept-encoding|te|expect|upgrade|host)$/i;

/** HTTP/1.1 with a connection for each request. It follows no redirect, and uses no proxy. */
export class Client {
  constructor(
    private readonly hosts: AllowedHosts,
    private readonly timeoutMs: number,
    private readonly secrets: Secrets,
    private readonly interrupted?: AbortSignal,
  ) {}

  async send(request: HttpRequest): Promise<Reply> {
    const socket = this.open(request);
    socket.write(serialise(request));
    return timed(this.replyOn(socket, request));
  }

  /** Sends all but the last byte of each request, and then the last bytes together, or each after its offset. */
  async sendAtOnce(requests: readonly HttpRequest[], offsetsMs: readonly number[] = []): Promise<Reply[]> {
    const calls = requests.map((request) => {
      const socket = this.open(request);
      return { socket, bytes: serialise(request), reply: this.replyOn(socket, request) };
    });
    const connected = Promise.all(calls.map(({ socket }) => isConnected(socket)));
    await Promise.race([connected, sleep(MAX_CONNECT_MS, undefined, { ref: false })]);
    for (const { socket, bytes } of calls) socket.write(bytes.subarray(0, -1));
    await sleep(HOLD_MS);
    const finish = async ({ socket, bytes, reply }: (typeof calls)[number], at: number) => {
      if (offsetsMs[at]) await sleep(offsetsMs[at]);
      if (this.interrupted?.aborted) socket.destroy(new Error('it was stopped'));
      else if (socket.writable) socket.write(bytes.subarray(-1));
      return timed(reply);
    };
    return Promise.all(calls.map(finish));
  }

  async isListening(url: URL): Promise<boolean> {
    const socket = connect(this.addressOf(url)).on('error', () => undefined);
    socket.setTimeout(this.timeoutMs, () => socket.destroy());
    return isConnected(socket).finally(() => socket.destroy());
  }

  private open(request: HttpRequest): Socket {
    this.secrets.addRequest(request);
    return this.connect(request.url, request.insecure);
  }

  connect(url: URL, insecure: boolean | undefined): Socket {
    this.interrupted?.throwIfAborted();
    const address = this.addressOf(url);
    const servername = isIP(address.host) ? undefined : address.host;
    const socket =
      url.protocol === 'https:'
        ? connectTls({ ...address, servername, rejectUnauthorized: !insecure })
        : connect(address);
    return socket.setNoDelay();
  }

  private addressOf({ hostname, port, protocol }: URL) {
    this.hosts.check(hostname);
    return {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || (protocol === 'https:' ? 443 : 80)),
      ...(isThisMachine(hostname) && { lookup: toLoopback, autoSelectFamily: true }),
    };
  }

  /** Node's client cannot hold back the end of a request's head, so it is only given the reply to parse. */
  private replyOn(socket: Socket, { method }: HttpRequest): Promise<Reply> {
    const incoming = new Duplex({ read: () => undefined, write: (_chunk, _encoding, done) => done() });
    socket.on('data', (chunk) => incoming.push(chunk)).on('end', () => incoming.push(null));
    let timer: NodeJS.Timeout;
    let stopWaiting: () => void;
    return new Promise<Reply>((resolve) => {
      const fail = (error: unknown) => resolve({ status: 0, headers: {}, body: messageOf(error) });
      timer = setTimeout(() => fail(`no answer came within ${this.timeoutMs / 1000} s`), this.timeoutMs);
      // The application may still be writing, so the data is restored only after its reply.
      stopWaiting = () => {
        clearTimeout(timer);
        timer = setTimeout(fail, INTERRUPTED_WAIT_MS, 'it was stopped');
      };
      this.interrupted?.addEventListener('abort', stopWaiting);
      // A server that answers early may reset the connection, and its answer is still to be parsed.
      socket.on('error', (error) => setImmediate(fail, error));
      const parser = httpRequest({ method, createConnection: () => incoming, maxHeaderSize: 2 ** 20 }, (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        response.on('data', (chunk: Buffer) => (size += chunk.length) <= MAX_BODY_BYTES && chunks.push(chunk));
        response.on('error', fail).on('end', () => {
          const reply = {
            status: response.statusCode!,
            headers: response.headers,
            body: Buffer.concat(chunks).toString(),
          };
          this.secrets.addReply(reply);
          resolve(reply);
        });
      });
      parser.on('error', fail).end();
    }).finally(() => {
      clearTimeout(timer);
      this.interrupted?.removeEventListener('abort', stopWaiting);
      socket.destroy();
    });
  }
}

async function timed(reply: Promise<Reply>): Promise<Reply> {
  const sentAt = performance.now();
  return { ...(await reply), durationMs: performance.now() - sentAt };
}

/** A name such as shop.localhost is never given to a name server, which could answer with another machine. */
const toLoopback: LookupFunction = (_name, _options, found) =>
  process.nextTick(found, null, [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ]);

function isConnected(socket: Socket): Promise<boolean> {
  return new Promise((resolve) => {
    socket.once('encrypted' in socket ? 'secureConnect' : 'connect', () => resolve(true));
    socket.once('close', () => resolve(false));
  });
}

function serialise(request: HttpRequest): Buffer {
  const { method, url, body } = request;
  const headers: Header[] = [
    ['Host', headerOf(request, 'host') ?? url.host],
    ...request.headers.filter(([name]) => !REPLACED.test(name)),
    ['Accept-Encoding', 'identity'],
    ['Connection', 'close'],
  ];
  if (body || !/^(GET|HEAD)$/.test(method)) headers.push(['Content-Length', String(body?.length ?? 0)]);
  const lines = headers.map(([name, value]) => `${name}: ${value.replace(/[\r\n\0]+/g, ' ')}`);
  const head = [`${method} ${url.pathname}${url.search} HTTP/1.1`, ...lines, '', ''].join('\r\n');
  return Buffer.concat([Buffer.from(head), body ?? Buffer.alloc(0)]);
}
