import { diag } from '@opentelemetry/api';

/** Telemetry must never be the reason that an application fails. */
export function guarded<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    diag.warn('raceway-bridge/sdk failed, and the application goes on', error);
    return undefined;
  }
}
