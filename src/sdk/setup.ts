import { type ProxyTracerProvider, trace } from '@opentelemetry/api';
import type { SetupOptions } from './options.js';
import { shared } from './shared.js';

/**
 * Sets up OpenTelemetry in an application that has none, and says whether it did. If the application registers a
 * provider later, that one takes over.
 */
export function setup(options: SetupOptions = {}): boolean {
  const { reconfigure } = shared;
  shared.reconfigure = undefined;
  return reconfigure ? reconfigure(options) : !hasProvider() && start(options);
}

/** As `setup`, but the application's own call of `setup` still counts. */
export function preload(): void {
  if (setup()) shared.reconfigure = start;
}

function start(options: SetupOptions): boolean {
  if (process.env.OTEL_SDK_DISABLED?.toLowerCase() === 'true') return false;
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- An application with its own provider does not pay for it.
    (require('./tracing.js') as typeof import('./tracing.js')).startTracing(options);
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
