import type { Environment } from '../config/document.js';
import { ConfigError } from '../config/report.js';

export interface EnvExporter {
  readonly variable: string;
  readonly name: string;
  readonly keys: { endpoint?: string } & Record<string, unknown>;
}

/** The exporters that two environment variables add, so that a sidecar needs no file. */
export function envExporters(environment: Environment): EnvExporter[] {
  const found: EnvExporter[] = [];
  const forward = urlIn(environment, 'RACEWAY_BRIDGE_FORWARD', ['http:', 'https:', 'grpc:', 'grpcs:']);
  if (forward) found.push({ variable: 'RACEWAY_BRIDGE_FORWARD', ...forwardTo(forward) });
  const raceway = urlIn(environment, 'RACEWAY_URL', ['http:', 'https:']);
  if (raceway) {
    const keys = { endpoint: raceway.href, api_key: environment.RACEWAY_API_KEY || undefined };
    found.push({ variable: 'RACEWAY_URL', name: 'raceway', keys });
  }
  return found;
}

function forwardTo(url: URL): Omit<EnvExporter, 'variable'> {
  // http://host:4317 is how the SDKs spell a gRPC endpoint.
  if (url.protocol.startsWith('grpc') || url.port === '4317') {
    const keys = { endpoint: `${url.hostname}:${url.port || 4317}`, tls: { insecure: !url.protocol.endsWith('s:') } };
    return { name: 'otlp_grpc/forward', keys };
  }
  return {
    name: 'otlp_http/forward',
    keys: { [/\/v1\/traces\/?$/.test(url.pathname) ? 'traces_endpoint' : 'endpoint']: url.href },
  };
}

function urlIn(environment: Environment, variable: string, protocols: string[]): URL | undefined {
  const value = environment[variable]?.trim();
  if (!value) return undefined;
  if (URL.canParse(value) && protocols.includes(new URL(value).protocol)) return new URL(value);
  throw new ConfigError(
    `${variable} must be a URL that starts with ${protocols.map((name) => `${name}//`).join(' or ')}.`,
  );
}
