// `run`, `prove` and `explore` name this file in NODE_OPTIONS, so every Node process and worker of the command loads it.
import { isMainThread } from 'node:worker_threads';

// These only start other programs. Tracing them would cost time, and add their requests to a registry.
const LAUNCHER = /[\\/](npm|npx|pnpm|pnpx|yarn|corepack)(-cli|-[\d.]+)?(\.[cm]?js)?$/;

const isLauncher = isMainThread && LAUNCHER.test(process.argv[1] ?? '');
const { RACEWAY_SPANS_FOLDER, RACEWAY_RECORDER } = process.env;

/* eslint-disable @typescript-eslint/no-require-imports -- A process pays only for loading what it uses. */
// A tool may pass NODE_OPTIONS on and drop the folder. The spans must not go to some other bridge then.
if (RACEWAY_SPANS_FOLDER && !isLauncher) (require('./setup.js') as typeof import('./setup.js')).preload();
if (RACEWAY_RECORDER && !isLauncher)
  (require('./visit-hook.js') as typeof import('./visit-hook.js')).recordServers(RACEWAY_RECORDER);
