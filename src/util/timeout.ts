// For calls into clients that cannot be cancelled, only abandoned.

export function withTimeout<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = () => reject(new Error('no answer came in time'));
    if (signal.aborted) giveUp();
    signal.addEventListener('abort', giveUp);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', giveUp));
  });
}

/** Gives work a second to end, however it ends. A peer that has gone silent must not hold up a shutdown. */
export async function waitBriefly(work: Promise<unknown> | undefined): Promise<void> {
  if (work) await withTimeout(work, AbortSignal.timeout(1000)).catch(() => undefined);
}
