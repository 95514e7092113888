export { type AccessOptions, type AtomicOptions, trackAtomic, trackObject, trackRead, trackWrite } from './accesses.js';
export { flush, shutdown } from './lifecycle.js';
export {
  type Lock,
  type LockOptions,
  trackLockAcquire,
  trackLockRelease,
  withLock,
  type WithLockOptions,
} from './locks.js';
export type { SetupOptions } from './options.js';
export { RacewaySpanProcessor } from './processor.js';
export { type PropagatorOptions, RacewayPropagator } from './propagator.js';
export { setup } from './setup.js';
export { capture, startSnapshots } from './snapshots/index.js';
export type { SnapshotOptions } from './snapshots/options.js';
export { awaitTask, propagationHeaders, spawn, trackError, trackFunction, withRequest } from './work.js';
