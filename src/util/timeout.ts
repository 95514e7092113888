// For calls into clients that cannot be cancelled, only abandoned.

export function within<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abandon = () => reject(new Error('no answer came in time'));
    if (signal.aborted) abandon();
    signal.addEventListener('abort', abandon);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abandon));
  });
}

/** Gives work a second to end, however it ends. A peer that has gone silent must not hold up a shutdown. */
export async function briefly(work: Promise<unknown> | undefined): Promise<void> {
  if (work) await within(work, AbortSignal.timeout(1000)).catch(() => undefined);
}
