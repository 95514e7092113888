import type { Span } from '@opentelemetry/api';

export const SHARED = Symbol.for('raceway-bridge.sdk.1');

/** What all copies of the SDK in a process have in common. `run` loads its own, and the application may load another. */
interface Shared {
  readonly clocks: WeakMap<Span, unknown>;
  /** Set while tracing runs only because `run` preloaded it. The application's own `setup` passes its options here. */
  reconfigure?: ((options: object) => boolean) | undefined;
}

export const shared = ((globalThis as { [SHARED]?: Shared })[SHARED] ??= { clocks: new WeakMap() });
