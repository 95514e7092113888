import { context, diag, DiagConsoleLogger, propagation, type ProxyTracerProvider, trace } from '@opentelemetry/api';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import type { SpanExporter } from '@opentelemetry/sdk-trace-base';
import { flush } from './lifecycle.js';
import { RacewaySpanProcessor } from './processor.js';
import { type PropagatorOptions, RacewayPropagator } from './propagator.js';
import { startSnapshots } from './snapshots/index.js';
import type { SnapshotOptions } from './snapshots/options.js';

export interface SetupOptions extends PropagatorOptions {
  /** By default OTEL_SERVICE_NAME, or else the name in the package.json of the working directory. */
  readonly serviceName?: string;
  /** Paths that get no spans, each with all beneath it. By default RACEWAY_IGNORE_ROUTES, a list with commas. */
  readonly ignoreRoutes?: readonly (string | RegExp)[];
  /** Whether database spans carry the values that name rows. True unless RACEWAY_DATABASE_VALUES is `false`. */
  readonly databaseValues?: boolean;
  /** In place of the OTLP exporter that the OTEL_EXPORTER_OTLP_* variables describe. */
  readonly exporter?: SpanExporter;
  readonly instrumentations?: readonly Instrumentation[];
  /** Lets the bridge set breakpoints in this process. False unless RACEWAY_SNAPSHOTS is `true`. */
  readonly snapshots?: boolean | SnapshotOptions;
}

const EXIT_FLUSH_MS = 2000;

/* eslint-disable @typescript-eslint/no-require-imports -- An application with
   its own provider never calls `setup`, and should not pay for loading any of these. */
const load = {
  core: () => require('@opentelemetry/core') as typeof import('@opentelemetry/core'),
  hooks: () => require('@opentelemetry/context-async-hooks') as typeof import('@opentelemetry/context-async-hooks'),
  resources: () => require('@opentelemetry/resources') as typeof import('@opentelemetry/resources'),
  tracing: () => require('@opentelemetry/sdk-trace-base') as typeof import('@opentelemetry/sdk-trace-base'),
  exporter: (name: string) =>
    require(`@opentelemetry/exporter-trace-otlp-${name}`) as { OTLPTraceExporter: new () => SpanExporter },
  instrumentations: () => require('./instrumentations.js') as typeof import('./instrumentations.js'),
  manifest: () => require(`${process.cwd()}/package.json`) as { name?: string },
};
/* eslint-enable */

const listIn = (variable: string) =>
  process.env[variable]?.trim()
    ? process.env[variable]
        .split(',')
        .map((item) => item.trim())
        .filter(Boolean)
    : undefined;

/**
 * Sets up OpenTelemetry in an application that has none, and says whether it did. Call it before the application loads
 * its server and its database driver.
 */
export function setup(options: SetupOptions = {}): boolean {
  try {
    const { env } = process;
    if (env.OTEL_SDK_DISABLED?.toLowerCase() === 'true' || hasProvider()) return false;
    if (env.OTEL_LOG_LEVEL)
      diag.setLogger(new DiagConsoleLogger(), load.core().diagLogLevelFromString(env.OTEL_LOG_LEVEL));

    const { BasicTracerProvider, BatchSpanProcessor } = load.tracing();
    const exporter = options.exporter ?? exporterFromEnvironment();
    const spanProcessors = [new RacewaySpanProcessor(), ...(exporter ? [new BatchSpanProcessor(exporter)] : [])];
    const resource = resourceOf(options);
    const provider = new BasicTracerProvider({ resource, spanProcessors });
    context.setGlobalContextManager(new (load.hooks().AsyncLocalStorageContextManager)().enable());
    trace.setGlobalTracerProvider(provider);
    const targets = options.targets ?? listIn('RACEWAY_PROPAGATE_TO');
    if (listIn('OTEL_PROPAGATORS')?.[0] !== 'none')
      propagation.setGlobalPropagator(new RacewayPropagator({ ...options, targets }));

    load.instrumentations().instrument({
      ignoreRoutes: options.ignoreRoutes ?? listIn('RACEWAY_IGNORE_ROUTES') ?? [],
      databaseValues: options.databaseValues ?? env.RACEWAY_DATABASE_VALUES?.toLowerCase() !== 'false',
      more: options.instrumentations ?? [],
    });
    flushAtExit();
    const { snapshots = env.RACEWAY_SNAPSHOTS?.toLowerCase() === 'true' } = options;
    const serviceName = String(resource.attributes['service.name']);
    if (snapshots) startSnapshots({ serviceName, ...(snapshots !== true && snapshots) });
    return true;
  } catch (error) {
    process.emitWarning(`raceway-bridge could not set up tracing, and the application runs without: ${String(error)}`);
    return false;
  }
}

function hasProvider(): boolean {
  const proxy = trace.getTracerProvider() as Partial<ProxyTracerProvider>;
  return proxy.getDelegateTracer?.('raceway-bridge') !== undefined;
}

function exporterFromEnvironment(): SpanExporter | undefined {
  const { env } = process;
  const kind = listIn('OTEL_TRACES_EXPORTER')?.[0] ?? 'otlp';
  if (kind === 'none') return undefined;
  if (kind === 'console') return new (load.tracing().ConsoleSpanExporter)();
  const protocol = env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || env.OTEL_EXPORTER_OTLP_PROTOCOL || 'http/protobuf';
  const name = new Map([
    ['http/protobuf', 'proto'],
    ['http/json', 'http'],
    ['grpc', 'grpc'],
  ]).get(protocol);
  if (kind !== 'otlp') throw new Error(`OTEL_TRACES_EXPORTER must be otlp, console or none, not ${kind}`);
  if (!name) throw new Error(`OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf, http/json or grpc, not ${protocol}`);
  return new (load.exporter(name).OTLPTraceExporter)();
}

/** Only detectors that look at this machine. Those for clouds would call out to metadata addresses. */
function resourceOf({ serviceName }: SetupOptions) {
  const resources = load.resources();
  const {
    envDetector: env,
    hostDetector: host,
    osDetector: os,
    processDetector,
    serviceInstanceIdDetector,
  } = resources;
  const wanted = listIn('OTEL_NODE_RESOURCE_DETECTORS') ?? ['env', 'host', 'os', 'process'];
  // The environment comes last, so that it wins.
  const local = Object.entries({ host, os, process: processDetector, serviceinstance: serviceInstanceIdDetector, env });
  const detectors = local.flatMap(([name, detector]) =>
    name === 'env' || wanted.includes(name) || wanted.includes('all') ? detector : [],
  );
  const named = (name: string | undefined) => resources.resourceFromAttributes(name ? { 'service.name': name } : {});
  return resources
    .defaultResource()
    .merge(named(packageName()))
    .merge(resources.detectResources({ detectors }))
    .merge(named(serviceName));
}

function packageName(): string | undefined {
  try {
    return load.manifest().name;
  } catch {
    return undefined;
  }
}

/** Leaves the way in which the process ends as it was: an application that handles a signal itself is not interrupted. */
function flushAtExit(): void {
  process.once('beforeExit', () => void flush());
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.prependOnceListener(signal, () => {
      const isUnhandled = process.listenerCount(signal) === 0;
      const timeout = new Promise((resolve) => setTimeout(resolve, EXIT_FLUSH_MS).unref());
      void Promise.race([flush(), timeout]).then(() => isUnhandled && process.kill(process.pid, signal));
    });
  }
}
