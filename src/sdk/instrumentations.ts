import { syncBuiltinESMExports } from 'node:module';
import { type Instrumentation, registerInstrumentations } from '@opentelemetry/instrumentation';
import { ExpressInstrumentation, ExpressLayerType } from '@opentelemetry/instrumentation-express';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { IORedisInstrumentation } from '@opentelemetry/instrumentation-ioredis';
import { MySQL2Instrumentation } from '@opentelemetry/instrumentation-mysql2';
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg';
import { RedisInstrumentation } from '@opentelemetry/instrumentation-redis';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';

export interface InstrumentationOptions {
  readonly ignoreRoutes: readonly (string | RegExp)[];
  readonly databaseValues: boolean;
  readonly more: readonly Instrumentation[];
}

/** Keeps the key, the fields of a hash and options such as NX, which the verdicts need, and no value. */
function redisStatement(command: string, args: readonly unknown[]): string {
  const name = command.toLowerCase();
  const showsAll = /^(watch|del|unlink|mget|hget|hmget)$/.test(name);
  const isShown = (text: string, at: number) =>
    !/^(auth|hello|config|acl|migrate|eval\w*)$/.test(name) &&
    (at === 0 ||
      showsAll ||
      (name === 'mset' && at % 2 === 0) ||
      (/^h(m?set|incrby)/.test(name) && at % 2 === 1) ||
      (name === 'set' && at > 1 && /^([np]x|[ex]x|keepttl|get|\d+)$/i.test(text)));
  const words = args.slice(0, 32).map((arg, at) => {
    const text = typeof arg === 'string' || typeof arg === 'number' ? String(arg) : '?';
    return isShown(text, at) ? text.slice(0, 256).replace(/\s/g, '_') : '?';
  });
  return [command, ...words].join(' ');
}

export function instrument({ ignoreRoutes, databaseValues, more }: InstrumentationOptions): void {
  const isIgnored = ({ url = '' }: { url?: string | undefined }) => {
    const [path] = url.split('?', 1) as [string];
    return ignoreRoutes.some((route) =>
      typeof route === 'string' ? path === route || path.startsWith(`${route}/`) : path.search(route) >= 0,
    );
  };
  const redis = databaseValues ? { dbStatementSerializer: redisStatement } : {};
  registerInstrumentations({
    instrumentations: [
      new HttpInstrumentation({ ignoreIncomingRequestHook: isIgnored }),
      new UndiciInstrumentation(),
      // Its spans for layers would only be noise; what is wanted is the route.
      new ExpressInstrumentation({ ignoreLayersType: Object.values(ExpressLayerType) }),
      new PgInstrumentation({ enhancedDatabaseReporting: databaseValues }),
      new MySQL2Instrumentation({ maskStatement: !databaseValues }),
      new IORedisInstrumentation(redis),
      new RedisInstrumentation(redis),
      ...more,
    ],
  });
  // Built-in modules are patched when they are required, which `import` alone never does.
  /* eslint-disable @typescript-eslint/no-require-imports */
  require('node:http');
  require('node:https');
  /* eslint-enable @typescript-eslint/no-require-imports */
  syncBuiltinESMExports();
}
