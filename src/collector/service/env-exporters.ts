import type { ConfigDocument } from '../config/document.js';
import { isMapping } from '../config/fields.js';
import { ConfigError } from '../config/report.js';
import type { Environment } from '../config/sources.js';
import { typeOf } from './outline.js';

interface EnvExporter {
  readonly name: string;
  readonly keys: { endpoint?: string } & Record<string, unknown>;
}

/** A config that uses a variable, or already has its exporter, has said how it wants it. */
export function withEnvExporters(document: ConfigDocument, environment: Environment): ConfigDocument {
  const used = [...document.references.values()].flat().map(({ variable }) => variable);
  const added = envExporters(Object.fromEntries(Object.entries(environment).filter(([name]) => !used.includes(name))));
  const { root } = document;
  if (added.length === 0 || !isMapping(root) || !isMapping(root.service)) return document;
  const [service, exporters] = [root.service, root.exporters ?? {}];
  const pipelines = isMapping(service.pipelines) ? service.pipelines : {};
  const [name, traces] = Object.entries(pipelines).find(([key]) => typeOf(key) === 'traces') ?? [];
  if (!name || !isMapping(traces) || !isMapping(exporters)) return document;

  const listed: unknown = traces.exporters ?? [];
  if (!Array.isArray(listed)) return document;
  const missing = added.filter(
    (entry) => !Object.hasOwn(exporters, entry.name) && !listed.some((other) => typeOf(String(other)) === entry.name),
  );
  const pipeline = { ...traces, exporters: [...(listed as unknown[]), ...missing.map((entry) => entry.name)] };
  return {
    ...document,
    root: {
      ...root,
      exporters: { ...exporters, ...Object.fromEntries(missing.map((entry) => [entry.name, entry.keys])) },
      service: { ...service, pipelines: { ...pipelines, [name]: pipeline } },
    },
  };
}

/** The exporters that two environment variables add, so that a sidecar needs no file. */
function envExporters(environment: Environment): EnvExporter[] {
  const found: EnvExporter[] = [];
  const forward = urlIn(environment, 'RACEWAY_BRIDGE_FORWARD', ['http:', 'https:', 'grpc:', 'grpcs:']);
  if (forward) found.push(forwardTo(forward));
  const raceway = urlIn(environment, 'RACEWAY_URL', ['http:', 'https:']);
  if (raceway) {
    const keys = { endpoint: raceway.href, api_key: environment.RACEWAY_API_KEY || undefined };
    found.push({ name: 'raceway', keys });
  }
  return found;
}

function forwardTo(url: URL): EnvExporter {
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
