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

const said = new Set<string>();

/** Tells the user of lost data, once for each `topic`. A warning would not be printed from an `exit` handler. */
export function sayOnce(message: string, topic = message): void {
  if (!said.has(topic)) process.stderr.write(`raceway-bridge: ${message}\n`);
  said.add(topic);
}
