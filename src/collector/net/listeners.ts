import type http from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import express, { type ErrorRequestHandler, type Router } from 'express';
import { messageOf, UserError } from '../../util/errors.js';
import { type Log, throttled } from '../telemetry/log.js';
import { type Address, formatAddress } from './address.js';
import { HttpPort } from './http-port.js';
import type { OpenPorts } from './open-ports.js';
import type { ServerTls } from './tls.js';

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
  port?: HttpPort;
}

/** The HTTP listeners of one bridge. Components that name one endpoint share a listener. */
export class Listeners {
  private readonly listeners: Listener[] = [];

  constructor(
    readonly ports: OpenPorts,
    private readonly log: Log,
  ) {}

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
    return () => listener.port?.url ?? '';
  }

  /** The config keys of the open receivers, apart from those on this address. */
  openReceivers(except: Address): string[] {
    const others = this.listeners.filter((listener) => listener !== this.listenerAt(except));
    return others.flatMap(({ mounts }) => mounts.filter((mount) => mount.isOpenReceiver).map(({ key }) => key));
  }

  /** Comes after the last `mount`. A port that is open with the same settings is taken over. */
  claimPorts(): void {
    for (const listener of this.listeners) {
      const { address, tls, key, mounts } = listener;
      const limit = (name: 'headersMs' | 'idleMs') => mounts.map(({ limits }) => limits?.[name]).find(Boolean);
      const settings = { address, tls, headersMs: limit('headersMs'), idleMs: limit('idleMs') };
      // Only its key tells one port that the system has chosen from another.
      const identity = ['http', settings, address.port === 0 && key];
      listener.port = this.ports.claim(identity, () => new HttpPort(settings, this.log));
    }
  }

  async start(): Promise<void> {
    for (const { port, key } of this.listeners) await port!.listen(key);
    for (const listener of this.listeners) listener.port!.serve(this.handlerOf(listener));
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
