import { z } from 'zod';
import { allIgnored, always, ignored, oneOf, section, text, whole } from '../config/fields.js';
import { type Address, address } from '../net/address.js';

const ABOUT_THE_COLLECTOR = ignored("the names and labels of the bridge's own metrics are fixed");

const prometheus = section({
  host: text.default('localhost'),
  port: whole(0, 65535).default(8888),
  without_scope_info: ABOUT_THE_COLLECTOR,
  without_type_suffix: ABOUT_THE_COLLECTOR,
  without_units: ABOUT_THE_COLLECTOR,
  with_resource_constant_labels: ABOUT_THE_COLLECTOR,
});

const reader = section({
  pull: section({ exporter: section({ prometheus }) }).optional(),
  periodic: ignored("the bridge's own metrics are not pushed, and must be scraped"),
}).refine(({ pull, periodic }) => pull ?? periodic, 'needs pull or periodic');

/** `service.telemetry` */
export const telemetrySchema = section({
  logs: section({
    // The bridge has nothing worse than an error to log.
    level: oneOf('debug', 'info', 'warn', 'error', 'dpanic', 'panic', 'fatal')
      .transform((level) => (level === 'dpanic' || level === 'panic' || level === 'fatal' ? 'silent' : level))
      .optional(),
    encoding: oneOf('console', 'json').optional(),
    output_paths: z.array(text).optional(),
    initial_fields: z.record(z.string(), z.json()).optional(),
    error_output_paths: ignored('a line that cannot be written to its file goes to standard error'),
    development: always(false, 'the log has no development mode'),
    ...allIgnored('the log names no callers and has no stack traces', 'disable_caller', 'disable_stacktrace'),
    sampling: ignored('repeated warnings are held back in any case, and other messages never'),
    processors: ignored("the bridge's own log is not sent over OTLP"),
  }).prefault({}),
  metrics: section({
    level: oneOf('none', 'basic', 'normal', 'detailed').optional(),
    address: address.optional(),
    readers: z.array(reader).default([]),
    views: ignored("the bridge's own metrics are served whole"),
  }).prefault({}),
  traces: ignored('the bridge makes no spans of its own'),
  resource: ABOUT_THE_COLLECTOR,
});

export type Telemetry = z.output<typeof telemetrySchema>;

/** Where /metrics is served besides the API, for scrapers that were set up for a Collector. */
export function metricsAddresses({ metrics }: Telemetry): Address[] {
  if (metrics.level === 'none') return [];
  return [
    ...(metrics.address ? [metrics.address] : []),
    ...metrics.readers.flatMap(({ pull }) => pull?.exporter.prometheus ?? []),
  ];
}
