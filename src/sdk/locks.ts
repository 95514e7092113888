import { type Attributes, context, createContextKey } from '@opentelemetry/api';
import type { AccessOptions } from './accesses.js';
import { guarded } from './guard.js';
import { callerOf } from './location.js';
import { inChildSpan, record, sampledSpan } from './record.js';
import { acquire } from './rw-lock.js';

export interface LockOptions extends AccessOptions {
  /** By default `exclusive`. */
  readonly mode?: 'shared' | 'exclusive';
}

/** A lock of your own, such as one of async-mutex, or a wrapper around one in Redis. */
export interface Lock {
  /** Resolves with the function that releases it. */
  acquire(): PromiseLike<() => unknown> | (() => unknown);
}

export interface WithLockOptions extends LockOptions {
  /** By default, a lock by this id within the process. With `false` none is taken, and the hold is only declared. */
  readonly lock?: Lock | false;
}

interface Held {
  readonly id: string;
  readonly shared: boolean;
  released: boolean;
}

const HELD = createContextKey('raceway-bridge held locks');

function describe(id: string, { mode, scope }: LockOptions, location: string | undefined): Attributes {
  return {
    'raceway.lock.id': String(id),
    'raceway.lock.type': mode === 'shared' ? 'RWLock-Read' : 'Mutex',
    'raceway.scope': scope === 'instance' ? scope : undefined,
    'raceway.location': location,
  };
}

/** Takes a lock, runs `work` under it, and releases it however `work` ends. Work under a lock may ask for it again. */
export async function withLock<T>(
  id: string,
  work: () => T | PromiseLike<T>,
  options: WithLockOptions = {},
): Promise<T> {
  const { lock, mode } = options;
  const location = options.location ?? guarded(() => sampledSpan() && callerOf(withLock));
  const outer = ((context.active().getValue(HELD) ?? []) as Held[]).filter(({ released }) => !released);
  const same = outer.find((other) => other.id === id);
  if (same?.shared && mode !== 'shared')
    throw new Error(`The lock "${id}" is held in shared mode, so asking for it exclusively would wait for ever`);
  if (same) return work();

  const held: Held = { id, shared: mode === 'shared', released: false };
  const release = lock === undefined ? await acquire(id, held.shared) : lock && (await lock.acquire());
  try {
    const attributes = () => describe(id, { scope: lock === undefined ? 'instance' : 'global', ...options }, location);
    const inside = context.active().setValue(HELD, [...outer, held]);
    return await context.with(inside, () => inChildSpan('with lock', attributes, async () => work()));
  } finally {
    held.released = true;
    if (release) await release();
  }
}

/** Records that you have taken a lock. */
export function trackLockAcquire(id: string, options: LockOptions = {}): void {
  record('raceway.lock.acquire', () => describe(id, options, options.location ?? callerOf(trackLockAcquire)));
}

/** Records that you are about to release a lock. Give it the same scope as the acquire. */
export function trackLockRelease(id: string, options: LockOptions = {}): void {
  record('raceway.lock.release', () => describe(id, options, options.location ?? callerOf(trackLockRelease)));
}
