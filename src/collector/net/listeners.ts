import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import express, { type ErrorRequestHandler, type Router } from 'express';
import { messageOf, UserError } from '../../util/errors.js';
import { type Log, throttled } from '../telemetry/log.js';
import { type Address, bindAll, formatAddress } from './address.js';
import { type ServerTls, watchCertificates } from './tls.js';

// Node's default closes an idle socket after 5 s, which is just when an SDK sends its next batch on it.
const KEEP_ALIVE_MS = 120_000;
const HEADERS_MS = 30_000;
const REQUEST_MS = 300_000;
const CLOSE_GRACE_MS = 2000;

/** Zero or nothing is the default. */
export interface ConnectionLimits {
  readonly headersMs?: number | undefined;
  readonly idleMs?: number | undefined;
  /** Each connection is closed after one request. */
  readonly isSingleUse?: boolean;
}

export type Handler = (request: http.IncomingMessage, response: http.ServerResponse) => Promise<void>;

export interface MountOptions {
  /** Routes of the router that need nothing of Express, by their exact paths. */
  readonly shortcuts?: ReadonlyMap<string, Handler>;
  /** They hold for the whole listener. Where components share one, the first to set a limit decides. */
  readonly limits?: ConnectionLimits;
  /** Paths that this router alone may answer, since it guards them. */
  readonly guarded?: readonly string[];
  /** It serves the snapshot routes of applications, and asks nobody who they are. */
  readonly isOpenReceiver?: boolean;
  /** It shares its listener with nothing, since others serve the same path. */
  readonly isAlone?: boolean;
}

interface Listener {
  readonly address: Address;
  readonly tls: ServerTls | undefined;
  /** The config key of the first component that asked for it. */
  readonly key: string;
  readonly mounts: (MountOptions & { readonly key: string; readonly router: Router })[];
  url?: string;
}

/** The HTTP listeners of one bridge. Components that name one endpoint share a listener. */
export class Listeners {
  private readonly listeners: Listener[] = [];
  private readonly servers: http.Server[] = [];
  private readonly unwatch: (() => void)[] = [];

  constructor(private readonly log: Log) {}

  /** Serves `router` on an address from `start` on. The function returned gives its URL once it listens. */
  mount(
    address: Address,
    tls: ServerTls | undefined,
    key: string,
    router: Router,
    options: MountOptions = {},
  ): () => string {
    let listener = this.listenerAt(address);
    if (!listener) this.listeners.push((listener = { address, tls, key, mounts: [] }));
    else if (options.isAlone ?? listener.mounts[0]!.isAlone) {
      throw new UserError(`${key} and ${listener.key} cannot share ${formatAddress(address)}. Change one of them.`);
    } else if (!isDeepStrictEqual(listener.tls, tls)) {
      throw new UserError(`${key} and ${listener.key} share ${formatAddress(address)}, so their tls must be the same.`);
    }
    listener.mounts.push({ ...options, key, router });
    return () => listener.url ?? '';
  }

  /** The config keys of the open receivers, apart from those on this address. */
  openReceivers(except: Address): string[] {
    const others = this.listeners.filter((listener) => listener !== this.listenerAt(except));
    return others.flatMap(({ mounts }) => mounts.filter((mount) => mount.isOpenReceiver).map(({ key }) => key));
  }

  async start(): Promise<void> {
    for (const listener of this.listeners) {
      const app = this.handlerOf(listener);
      const limit = (name: 'headersMs' | 'idleMs') => listener.mounts.map(({ limits }) => limits?.[name]).find(Boolean);
      const headersTimeout = Math.ceil(limit('headersMs') ?? HEADERS_MS);
      const options = {
        keepAliveTimeout: Math.ceil(limit('idleMs') ?? KEEP_ALIVE_MS),
        headersTimeout,
        // Node wants it no shorter than the time for the headers.
        requestTimeout: Math.max(headersTimeout, REQUEST_MS),
        connectionsCheckingInterval: Math.min(headersTimeout, 5000),
      };
      const bound = await bindAll(listener.address, listener.key, async ({ host, port }) => {
        const secure = listener.tls && https.createServer({ ...options, ...listener.tls }, app);
        const server = secure ?? http.createServer(options, app);
        this.unwatch.push(watchCertificates(listener.tls, this.log, (tls) => secure!.setSecureContext(tls)));
        await once(server.listen(port, host), 'listening');
        this.servers.push(server.on('error', (error) => this.log.warn(`Cannot accept a connection: ${error.message}`)));
        return (server.address() as AddressInfo).port;
      });
      listener.url = `${listener.tls ? 'https' : 'http'}://${formatAddress(bound)}`;
    }
  }

  /** Lets the requests under way finish for a moment. Those that are cut off were never acknowledged. */
  async stop(): Promise<void> {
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

  private listenerAt(address: Address): Listener | undefined {
    return this.listeners.find((other) => address.port !== 0 && isDeepStrictEqual(other.address, address));
  }

  /** Express replaces the prototypes of each request and response, which slows all of Node's own code that handles them. */
  private handlerOf(listener: Listener): http.RequestListener {
    const app = this.appOf(listener);
    // Another router on the port may guard the same path, and a browser needs the router's CORS headers.
    const shortcuts = listener.mounts.length === 1 ? listener.mounts[0]!.shortcuts : undefined;
    const isSingleUse = listener.mounts.some(({ limits }) => limits?.isSingleUse);
    return (request, response) => {
      if (isSingleUse) response.setHeader('Connection', 'close');
      const handler = request.headers.origin === undefined ? shortcuts?.get(request.url!) : undefined;
      if (!handler) return void app(request, response);
      handler(request, response).catch((error: unknown) => {
        this.log.error(`A request failed: ${messageOf(error)}`);
        response.destroy();
      });
    };
  }

  private appOf({ mounts }: Listener): express.Express {
    const app = express().disable('x-powered-by').disable('etag');
    // A request for a guarded path meets its guard before any other router on the port.
    for (const { guarded, router } of mounts) {
      if (!guarded) continue;
      const isGuarded = (path: string) => guarded.some((prefix) => `${path.toLowerCase()}/`.startsWith(`${prefix}/`));
      app.use((request, response, next) => (isGuarded(request.path) ? router(request, response, next) : next()));
    }
    app.use(mounts.map(({ router }) => router));
    app.use((request, response) => {
      response.status(404).json({ success: false, data: null, error: `nothing is served at ${request.path}` });
    });
    const complain = throttled(this.log, 'error');
    const onError: ErrorRequestHandler = (error: { status?: number }, _request, response, next) => {
      if (response.headersSent) return next(error);
      const status = error.status ?? 500;
      if (status >= 500) complain(`A request failed: ${messageOf(error)}`);
      response.status(status).json({ success: false, data: null, error: messageOf(error) });
    };
    return app.use(onError);
  }
}
