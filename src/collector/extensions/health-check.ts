import { Router } from 'express';
import type { z } from 'zod';
import { ignored, section, text } from '../config/fields.js';
import { address } from '../net/address.js';
import { serverTls } from '../net/tls.js';
import type { ExtensionType } from '../component.js';

const schema = section({
  endpoint: address.prefault('localhost:13133'),
  path: text.default('/'),
  tls: serverTls.optional(),
  response_body: section({ healthy: text.optional(), unhealthy: text.optional() }).optional(),
  check_collector_pipeline: ignored('readiness is served at /ready below the path'),
});

/** `path` answers while the process lives, since a restart would fix nothing; `ready` below it, while data is taken. */
export const healthCheck: ExtensionType<z.output<typeof schema>> = {
  schema,
  create(config, context) {
    const upSince = new Date().toISOString();
    const trimmed = (path: string) => path.replace(/^\/+|\/+$/g, '');
    const [live, ready] = [trimmed(config.path), trimmed(`${trimmed(config.path)}/ready`)];
    const router = Router().use((request, response, next) => {
      const path = trimmed(request.path);
      if ((path !== live && path !== ready) || !['GET', 'HEAD'].includes(request.method)) return next();
      const reason = path === ready ? context.unready() : undefined;
      const custom = config.response_body?.[reason ? 'unhealthy' : 'healthy'];
      response.status(reason ? 503 : 200);
      if (custom !== undefined) response.type('text').send(custom);
      else response.json({ status: reason ? 'Server not available' : 'Server available', upSince, reason });
    });
    context.announce(
      'health',
      context.listeners.mount(config.endpoint, config.tls, `extensions.${context.name}.endpoint`, router),
    );
    return {};
  },
};
