import { Router } from 'express';
import { z } from 'zod';
import { section, text } from '../config/fields.js';
import { UserError } from '../errors.js';
import { address, formatAddress, isLoopback } from '../net/address.js';
import { auth } from '../net/auth.js';
import { allowOrigins, corsSettings } from '../net/cors.js';
import { serverTls } from '../net/tls.js';
import type { ExtensionType } from '../pipeline/component.js';
import { ownHostsOnly, requireToken, safeHeaders, sameSiteChangesOnly } from './guards.js';
import { operationRoutes, probeRoutes, withoutStore } from './operations.js';
import { raceRoutes } from './races.js';
import { serviceRoutes } from './services.js';
import { traceRoutes } from './traces.js';

const schema = section({
  endpoint: address.prefault('localhost:4380'),
  store: text.optional(),
  allowed_hosts: z.array(text).default([]),
  cors: corsSettings.optional(),
  tls: serverTls.optional(),
  auth: auth.optional(),
});

const GUARDED = ['/api', '/status', '/metrics'];

export const apiExtension: ExtensionType<z.output<typeof schema>> = {
  schema,
  create(config, context) {
    const { endpoint, tls } = config;
    const key = `extensions.${context.name}`;
    const store = config.store === undefined ? [...context.stores.values()][0] : context.stores.get(config.store);
    if (config.store !== undefined && !store)
      throw new UserError(`${key}.store names "${config.store}", which no pipeline exports to.`);
    const authenticator = context.authenticator(config.auth);
    const isLocal = isLoopback(endpoint.host);
    if (!isLocal && !authenticator && !tls?.requestCert) {
      context.log.warn(
        `The API listens on ${formatAddress(endpoint)} without authentication: whoever reaches it can read every trace. Set ${key}.auth.`,
      );
    }

    const router = Router().use(probeRoutes(context));
    if (isLocal) router.use(GUARDED, ownHostsOnly(config.allowed_hosts));
    router.use(GUARDED, safeHeaders, allowOrigins(config.cors), sameSiteChangesOnly, requireToken(authenticator));
    router.use(operationRoutes(context, store));
    router.use(
      '/api',
      store
        ? [raceRoutes(store, context.detection), traceRoutes(store, context.detection), serviceRoutes(store)]
        : withoutStore,
    );
    context.announce('api', context.listeners.mount(endpoint, tls, `${key}.endpoint`, router));
    return {};
  },
};
