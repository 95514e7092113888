import { withCaller } from '../statements.js';

/**
 * Prisma's statements run far from the stack that asked for them. It tells a global helper of each operation, which is
 * where the caller is taken. This one makes no spans, and Prisma's own instrumentation replaces it.
 */
export function watchPrisma(global: object): void {
  (global as { PRISMA_INSTRUMENTATION?: object }).PRISMA_INSTRUMENTATION ??= {
    helper: {
      isEnabled: () => false,
      getTraceParent: () => '00-10-10-00',
      getActiveContext: () => undefined,
      createEngineSpan: () => undefined,
      dispatchEngineSpans(_spans: unknown, logs?: unknown, emit?: (log: unknown) => void) {
        if (Array.isArray(logs)) for (const log of logs) emit?.(log);
      },
      runInChildSpan: (step: string | { name: string }, work: () => unknown) =>
        typeof step === 'object' && /^(operation|transaction)$/.test(step.name) ? withCaller(work, true) : work(),
    },
  };
}
