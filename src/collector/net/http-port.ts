import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { RETRY_AFTER_MS } from '../pipeline/refusal.js';
import type { Log } from '../telemetry/log.js';
import { type Address, bindAll, formatAddress } from './address.js';
import { CLOSE_GRACE_MS, Dispatcher, type Port } from './open-ports.js';
import { type ServerTls, watchCertificates } from './tls.js';

// Node's default closes an idle socket after 5 s, which is just when an SDK sends its next batch on it.
const KEEP_ALIVE_MS = 120_000;
const HEADERS_MS = 30_000;
const REQUEST_MS = 300_000;

/** All that cannot change while the port is open. */
export interface HttpSettings {
  readonly address: Address;
  readonly tls: ServerTls | undefined;
  readonly headersMs: number | undefined;
  readonly idleMs: number | undefined;
}

/** The HTTP servers of one endpoint: one for each address of its host. */
export class HttpPort implements Port {
  url = '';
  private readonly dispatcher = new Dispatcher<http.RequestListener>();
  private readonly responses = new Set<http.ServerResponse>();
  private readonly servers: http.Server[] = [];
  private readonly unwatch: (() => void)[] = [];

  constructor(
    private readonly settings: HttpSettings,
    private readonly log: Log,
  ) {}

  /** Does nothing if it listens already. An error names the config's `key`. */
  async listen(key: string): Promise<void> {
    if (this.url) return;
    const { address, tls, headersMs, idleMs } = this.settings;
    const headersTimeout = Math.ceil(headersMs ?? HEADERS_MS);
    const options = {
      keepAliveTimeout: Math.ceil(idleMs ?? KEEP_ALIVE_MS),
      headersTimeout,
      // Node wants it no shorter than the time for the headers.
      requestTimeout: Math.max(headersTimeout, REQUEST_MS),
      connectionsCheckingInterval: Math.min(headersTimeout, 5000),
    };
    const bound = await bindAll(address, key, async ({ host, port }) => {
      const secure = tls && https.createServer({ ...options, ...tls }, this.onRequest);
      const server = secure ?? http.createServer(options, this.onRequest);
      this.unwatch.push(watchCertificates(tls, this.log, (fresh) => secure!.setSecureContext(fresh)));
      await once(server.listen(port, host), 'listening');
      this.servers.push(server.on('error', (error) => this.log.warn(`Cannot accept a connection: ${error.message}`)));
      return (server.address() as AddressInfo).port;
    });
    this.url = `${tls ? 'https' : 'http'}://${formatAddress(bound)}`;
  }

  serve(handler: http.RequestListener): void {
    this.dispatcher.attach(handler);
  }

  async pause(): Promise<void> {
    await this.dispatcher.detach();
    // A stream of events would never end. An upload may go on: the old bridge refuses it, and its sender retries.
    for (const response of this.responses) if (response.req.complete) response.destroy();
  }

  /** Lets the requests under way finish for a moment. Those that are cut off were never acknowledged. */
  async close(): Promise<void> {
    this.dispatcher.close();
    for (const unwatch of this.unwatch.splice(0)) unwatch();
    await Promise.all(
      this.servers.splice(0).map(async (server) => {
        const sweep = setInterval(() => server.closeIdleConnections(), 20);
        const cutOff = setTimeout(() => server.closeAllConnections(), CLOSE_GRACE_MS);
        await new Promise((resolve) => server.close(resolve));
        clearInterval(sweep);
        clearTimeout(cutOff);
      }),
    );
  }

  private readonly onRequest: http.RequestListener = (request, response) => {
    this.dispatcher.dispatch((handler, done) => {
      if (request.socket.destroyed) return done();
      this.responses.add(response);
      response.once('close', () => {
        this.responses.delete(response);
        done();
      });
      if (handler) return handler(request, response);
      response.writeHead(503, { 'Retry-After': Math.ceil(RETRY_AFTER_MS / 1000), Connection: 'close' }).end();
    });
  };
}
