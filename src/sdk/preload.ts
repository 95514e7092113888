// `run` and `prove` name this file in NODE_OPTIONS, so every Node process and worker of the command loads it.
import { isMainThread } from 'node:worker_threads';

// These only start other programs. Tracing them would cost time, and add their requests to a registry.
const LAUNCHER = /[\\/](npm|npx|pnpm|pnpx|yarn|corepack)(-cli|-[\d.]+)?(\.[cm]?js)?$/;

// A tool may pass NODE_OPTIONS on and drop the folder. The spans must not go to some other bridge then.
if (process.env.RACEWAY_SPANS_FOLDER && !(isMainThread && LAUNCHER.test(process.argv[1] ?? ''))) {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- A launcher does not pay for loading it.
  (require('./setup.js') as typeof import('./setup.js')).preload();
}
