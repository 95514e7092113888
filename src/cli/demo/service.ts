import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ErrorRequestHandler, Express } from 'express';
import { trackError } from 'raceway-bridge/sdk';

/** Stands for real work of about that length. */
export const pause = (ms: number): Promise<void> => sleep(ms * (0.8 + 0.4 * Math.random()));

/** Serves on a free port, tells the demo which, and ends with the demo. */
export function listen(app: Express): void {
  const onError: ErrorRequestHandler = (error: Error, _request, response, next) => {
    if (response.headersSent) return next(error);
    trackError(error);
    response.status(500).json({ error: error.message });
  };
  app.get('/health', (_request, response) => void response.end()).use(onError);
  const server = app.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
  process.on('disconnect', () => process.exit(0));
}
