// node --import raceway-bridge/register app.js
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { guarded } from './guard.js';
import { setup } from './setup.js';

if (setup()) {
  // For applications that `import` these. Every other module is left alone.
  const include = ['express', 'pg', 'pg-pool', 'mysql2', 'ioredis', 'redis'];
  guarded(() => register('@opentelemetry/instrumentation/hook.mjs', pathToFileURL(__filename), { data: { include } }));
}
