import { diag, type ProxyTracerProvider, trace } from '@opentelemetry/api';

type Step = 'forceFlush' | 'shutdown';

/** What else is to be flushed and stopped with the provider. */
export const shutdownHooks = new Set<Record<Step, () => Promise<void>>>();

async function tell(step: Step): Promise<void> {
  const proxy = trace.getTracerProvider() as Partial<ProxyTracerProvider>;
  const provider = (proxy.getDelegate?.() ?? proxy) as Partial<Record<Step, () => Promise<void>>>;
  for (const outcome of await Promise.allSettled([provider, ...shutdownHooks].map(async (part) => part[step]?.()))) {
    if (outcome.status === 'rejected') diag.warn(`raceway-bridge/sdk: ${step} failed`, outcome.reason);
  }
}

/** Exports the spans that have ended. It never rejects. */
export const flush = (): Promise<void> => tell('forceFlush');

/** Exports the spans that have ended, and records no more. It never rejects. */
export const shutdown = (): Promise<void> => tell('shutdown');
