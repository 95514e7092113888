import type { z } from 'zod';
import { allIgnored, always, ignored, oneOf, section } from '../config/fields.js';
import { SIGNALS } from '../../core/otlp/signals.js';
import type { Span } from '../../core/otlp/span.js';
import { durationMs } from '../../core/otlp/time.js';
import { toJson } from '../../core/otlp/to-json.js';
import type { Batch } from '../pipeline/batch.js';
import type { ExporterType } from '../component.js';
import { sendingKeys } from './sending.js';

const IN_THE_LOG = "the data always goes to the bridge's own log";

const schema = section({
  verbosity: oneOf('basic', 'normal', 'detailed').optional(),
  loglevel: oneOf('debug', 'info', 'warn', 'error').optional(),
  ...sendingKeys,
  ...allIgnored('every batch is logged', 'sampling_initial', 'sampling_thereafter'),
  use_internal_logger: always(true, IN_THE_LOG),
  output_paths: ignored(IN_THE_LOG),
}).transform((keys) => ({ ...keys, verbosity: keys.verbosity ?? (keys.loglevel === 'debug' ? 'detailed' : 'basic') }));

export const debugExporter: ExporterType<z.output<typeof schema>> = {
  schema,
  create: ({ verbosity }, { log }) => ({
    send(batch: Batch) {
      const { signal, items } = batch;
      log.info({ signal, items }, `${items} ${SIGNALS[signal].items.replace('_', ' ')}`);
      if (verbosity !== 'basic' && signal === 'traces') {
        for (const span of batch.spans) log.info(describe(span, verbosity === 'detailed'));
      } else if (verbosity === 'detailed') log.info(toJson(signal, batch.bytes));
      return Promise.resolve();
    },
  }),
};

function describe(span: Span, detailed: boolean): string {
  const head = `${span.process.service} "${span.name}" ${durationMs(span).toFixed(3)} ms trace=${span.traceId} span=${span.spanId}`;
  if (!detailed) return head;
  const events = span.events().map(({ name, attributes }) => ({ name, attributes: Object.fromEntries(attributes) }));
  const { parentId: parent, kind, status } = span;
  const [resource, attributes] = [span.process.attributes, span.attributes()].map((map) => Object.fromEntries(map));
  return `${head} ${JSON.stringify({ parent, kind, status, resource, attributes, events, links: span.links() })}`;
}
