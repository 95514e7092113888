// Which proxy a request goes through, by the rules that a Collector follows.
import { BlockList, isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { UserError } from '../../util/errors.js';
import { reportError, text } from '../config/fields.js';
import type { Environment } from '../config/sources.js';
import { isLoopback } from './address.js';

export type Protocol = 'http' | 'https' | 'grpc';

/** gRPC counts as HTTPS, also without TLS. The names with `grpc` are those of gRPC's own libraries. */
const VARIABLES: Record<Protocol, { proxy: string[]; exceptions: string[] }> = {
  http: { proxy: ['HTTP_PROXY', 'http_proxy'], exceptions: ['NO_PROXY', 'no_proxy'] },
  https: { proxy: ['HTTPS_PROXY', 'https_proxy'], exceptions: ['NO_PROXY', 'no_proxy'] },
  grpc: { proxy: ['grpc_proxy', 'HTTPS_PROXY', 'https_proxy'], exceptions: ['no_grpc_proxy', 'NO_PROXY', 'no_proxy'] },
};

/** The URL, or what is wrong with it. The words never quote it, since it may hold a password. */
function parseProxy(value: string, protocol: Protocol): URL | string {
  const schemes = protocol === 'grpc' ? ['http:'] : ['http:', 'https:'];
  const written = value.includes('://') ? value.trim() : `http://${value.trim()}`;
  if (URL.canParse(written) && schemes.includes(new URL(written).protocol)) return new URL(written);
  return `must be a URL that starts with ${schemes.map((scheme) => `${scheme}//`).join(' or ')}`;
}

/** The `proxy_url` key. */
export const proxyUrl = (protocol: Protocol) =>
  text.transform((value, context) => {
    const url = value === '' ? undefined : parseProxy(value, protocol);
    return typeof url === 'string' ? reportError(context, url) : url;
  });

/** The proxy that the environment names for this host, if any. Throws `UserError` if it cannot be used. */
export function proxyFor(
  protocol: Protocol,
  host: string,
  port: number,
  environment: Environment = process.env,
): URL | undefined {
  const firstSet = (names: string[]) => names.find((name) => environment[name]?.trim());
  const [variable, exceptions] = [firstSet(VARIABLES[protocol].proxy), firstSet(VARIABLES[protocol].exceptions)];
  if (!variable || isLoopback(host)) return undefined;
  const entries = exceptions ? environment[exceptions]!.toLowerCase().split(',') : [];
  if (entries.some((entry) => covers(entry.trim(), withoutBrackets(host.toLowerCase()), port))) return undefined;
  const url = parseProxy(environment[variable]!, protocol);
  if (typeof url === 'string') throw new UserError(`${variable} ${url}. Change it, or add ${host} to NO_PROXY.`);
  return url;
}

const withoutBrackets = (host: string) => host.replace(/^\[(.*)\]$/, '$1');

/** An entry is `*`, a network, or an address or a domain with an optional port. `.a.com` leaves out `a.com` itself. */
function covers(entry: string, host: string, port: number): boolean {
  if (entry === '*') return true;
  const [, written = entry, onlyPort] = (!isIP(entry) && /^(.+):(\d+)$/.exec(entry)) || [];
  if (!entry || (onlyPort !== undefined && Number(onlyPort) !== port)) return false;
  const [name = '', bits] = withoutBrackets(written).split('/');
  if (isIP(name) || isIP(host)) return isIP(name) === isIP(host) && isInNetwork(host, name, bits);
  const domain = name.replace(/^\*\./, '.');
  return domain.startsWith('.') ? host.endsWith(domain) : host === domain || host.endsWith(`.${domain}`);
}

function isInNetwork(address: string, base: string, bits: string | undefined): boolean {
  const [family, most] = isIP(base) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  if (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= most)) return false;
  const network = new BlockList();
  network.addSubnet(base, Number(bits ?? most), family);
  return network.check(address, family);
}

/** `user:password`, if the URL has them. */
export function credentialsIn({ username, password }: URL): string | undefined {
  return username || password ? `${unescape(username)}:${unescape(password)}` : undefined;
}
