import { setMaxListeners } from 'node:events';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Turns Ctrl-C, a request to end and a closed terminal into an abort whose reason is the signal's name, so that `work`
 * can clean up. Only the first counts: npm passes on a Ctrl-C that the terminal has delivered already.
 */
export async function withInterruption<T>(work: (interrupted: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  // Each request of a burst listens.
  setMaxListeners(0, controller.signal);
  const abort = (signal: NodeJS.Signals) => controller.abort(signal);
  for (const signal of SIGNALS) process.on(signal, abort);
  try {
    return await work(controller.signal);
  } finally {
    for (const signal of SIGNALS) process.off(signal, abort);
  }
}

/** Resolves with the signal's name. */
export function whenInterrupted(interrupted: AbortSignal): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    const tell = () => resolve(interrupted.reason as NodeJS.Signals);
    if (interrupted.aborted) tell();
    else interrupted.addEventListener('abort', tell, { once: true });
  });
}
