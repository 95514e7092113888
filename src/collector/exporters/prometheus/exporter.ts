import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { Router } from 'express';
import { steadyNow } from '../../../util/clock.js';
import type { Context } from '../../component.js';
import type { Exporter } from '../../pipeline/contracts.js';
import { refuseWith } from '../../net/refuse.js';
import { contentTypeOf, exposition, formatFor } from './exposition.js';
import { Registry } from './registry.js';
import type { PrometheusConfig } from './schema.js';
import { Translator } from './translate.js';

export function exporter(config: PrometheusConfig, context: Context): Exporter {
  const { name, metrics, listeners } = context;
  const translator = new Translator(config);
  const registry = metrics.carryover.keep(['exporters', name, translator.settings], () => new Registry());
  registry.budget.maxBytes = context.series.maxBytes;
  registry.expirationMs = config.metric_expiration;
  const authenticator = context.authenticator(config.auth);

  const router = Router().get('/metrics', async (request, response) => {
    const refusal = authenticator?.refusalOf((header) => request.get(header));
    if (refusal) return void refuseWith(response, refusal).type('text').send(refusal.message);
    const format = formatFor(request.get('accept') ?? '', config);
    const text = Readable.from(exposition(registry.families(steadyNow()), format));
    const isZipped = request.acceptsEncodings('identity', 'gzip') === 'gzip';
    response.setHeader('Content-Type', contentTypeOf(format)).setHeader('X-Content-Type-Options', 'nosniff');
    if (isZipped) response.setHeader('Content-Encoding', 'gzip');
    // A scraper that gives up closes the connection, and nobody is left to tell.
    await (isZipped ? pipeline(text, createGzip({ level: 1 }), response) : pipeline(text, response)).catch(() => {});
  });
  const url = listeners.mount(config.endpoint, config.tls, `exporters.${name}.endpoint`, router, { isAlone: true });
  context.announce('prometheus', () => `${url()}/metrics`);

  return {
    send({ bytes }) {
      const now = steadyNow();
      let [rejected, message] = [0, ''];
      for (const point of translator.pointsOf(bytes)) {
        const problem = 'problem' in point ? point.problem : registry.add(point, now);
        if (problem) [rejected, message] = [rejected + 1, message || `${point.source} ${problem}`];
      }
      return Promise.resolve(rejected > 0 ? { rejected, message } : undefined);
    },
  };
}
