import { section } from '../config/fields.js';
import type { ConnectorType } from '../component.js';

/** Passes what leaves one pipeline on to others of the same signal. */
export const forwardConnector: ConnectorType = {
  schema: section({}),
  outputOf: (signal) => signal,
  create: (_config, _context, outlet) => ({
    takesVerdicts: true,
    send: (batch) => outlet.send(batch),
  }),
};
