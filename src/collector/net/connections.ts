import http from 'node:http';
import https from 'node:https';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, type ConnectionOptions, createSecureContext, type SecureContext } from 'node:tls';
import { urlToHttpOptions } from 'node:url';
import type { Log } from '../telemetry/log.js';
import { formatAddress } from './address.js';
import { basicHeader } from './auth.js';
import { credentialsIn, proxyFor } from './proxy.js';
import { clientTls, type ClientTls, contextOptions, watchCertificates } from './tls.js';

export interface ConnectionSettings {
  /** Used for every host, in place of what the environment names. */
  readonly proxy?: URL | undefined;
  readonly pool?: http.AgentOptions;
  readonly log?: Log;
}

/** A proxy that never answers would otherwise keep a socket for each attempt. */
const TUNNEL_TIMEOUT_MS = 30_000;

const moduleOf = ({ protocol }: URL) => (protocol === 'https:' ? https : http);

/** Request options that lead to the proxy. */
function towards(proxy: URL, headers: http.OutgoingHttpHeaders): https.RequestOptions {
  const { hostname, port } = urlToHttpOptions(proxy);
  const credentials = credentialsIn(proxy);
  return {
    ...{ hostname, port, servername: isIP(hostname!) ? '' : hostname! },
    headers: { ...headers, ...(credentials && { 'proxy-authorization': basicHeader(credentials) }) },
  };
}

/** Makes each TLS connection inside a CONNECT tunnel. A proxy's refusal is an error, never a reply of the backend. */
class TunnelAgent extends https.Agent {
  private readonly closed = new AbortController();

  constructor(
    private readonly proxy: URL,
    options: https.AgentOptions,
  ) {
    super(options);
  }

  override createConnection(
    target: https.RequestOptions,
    done?: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    const path = formatAddress({ host: target.host!, port: Number(target.port) });
    const { secureContext, rejectUnauthorized } = this.options;
    const request = moduleOf(this.proxy).request({
      ...towards(this.proxy, { host: path }),
      ...{ method: 'CONNECT', path, agent: false, secureContext, rejectUnauthorized },
      ...{ timeout: TUNNEL_TIMEOUT_MS, signal: this.closed.signal },
    });
    const fail = done as (error: Error) => void;
    request.once('timeout', () => request.destroy(new Error('the proxy opened no tunnel')));
    request.on('error', fail).once('connect', ({ statusCode }, socket) => {
      request.off('error', fail).on('error', () => undefined);
      if (statusCode === 200)
        return done!(null, connect({ ...(target as ConnectionOptions), socket: socket.setTimeout(0) }));
      socket.destroy();
      fail(new Error(`the proxy answered ${statusCode}`));
    });
    request.end();
  }

  override destroy(): void {
    this.closed.abort();
    super.destroy();
  }
}

/** The kept-alive connections of one HTTP client, direct or through a proxy. */
export class Connections {
  /** By protocol, or by the proxy that they tunnel through. */
  private readonly agents = new Map<string, http.Agent>();
  private context: SecureContext | undefined;
  private readonly unwatch: () => void;

  constructor(
    private tls: ClientTls = clientTls.parse({}),
    private readonly settings: ConnectionSettings,
  ) {
    this.unwatch = watchCertificates(tls, settings.log, (fresh) => {
      // The old agents finish their requests, and keep no socket afterwards.
      for (const agent of this.agents.values()) {
        agent.maxFreeSockets = 0;
        for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
      }
      this.agents.clear();
      [this.tls, this.context] = [fresh, undefined];
    });
  }

  proxyOf({ protocol, hostname, port }: URL): URL | undefined {
    const [name, usualPort] = protocol === 'https:' ? (['https', 443] as const) : (['http', 80] as const);
    return this.settings.proxy ?? proxyFor(name, hostname, Number(port || usualPort));
  }

  post(url: URL, headers: http.OutgoingHttpHeaders): http.ClientRequest {
    const [method, proxy] = ['POST', this.proxyOf(url)];
    if (!proxy || url.protocol === 'https:')
      return moduleOf(url).request(url, { method, headers, agent: this.agentOf(url, proxy) });
    // Without TLS the proxy gets the request itself, with the whole URL in it.
    return moduleOf(proxy).request({
      ...towards(proxy, { host: url.host, ...headers }),
      ...{ method, path: url.origin + url.pathname + url.search, auth: credentialsIn(url), agent: this.agentOf(proxy) },
    });
  }

  close(): void {
    this.unwatch();
    for (const agent of this.agents.values()) agent.destroy();
  }

  private agentOf({ protocol }: URL, tunnel?: URL): http.Agent {
    const key = tunnel?.href ?? protocol;
    if (!this.agents.has(key)) this.agents.set(key, this.newAgent(protocol, tunnel));
    return this.agents.get(key)!;
  }

  private newAgent(protocol: string, tunnel: URL | undefined): http.Agent {
    const pool = { keepAlive: true, ...this.settings.pool };
    if (protocol === 'http:') return new http.Agent(pool);
    const { rejectUnauthorized, servername } = this.tls;
    this.context ??= createSecureContext(contextOptions(this.tls, this.settings.log));
    const options = { ...pool, secureContext: this.context, rejectUnauthorized, ...(servername && { servername }) };
    return tunnel ? new TunnelAgent(tunnel, options) : new https.Agent(options);
  }
}
