import { z } from 'zod';
import { goTuning, ignored, oneOf, section, text, whole } from '../config/fields.js';
import { type Address, address } from '../net/address.js';

const ABOUT_THE_COLLECTOR = ignored("it shapes the Collector's own telemetry");

const prometheus = section({
  host: text.default('localhost'),
  port: whole(0, 65535).default(8888),
  without_scope_info: ABOUT_THE_COLLECTOR,
  without_type_suffix: ABOUT_THE_COLLECTOR,
  without_units: ABOUT_THE_COLLECTOR,
  with_resource_constant_labels: ABOUT_THE_COLLECTOR,
});

/** `service.telemetry` */
export const telemetrySchema = section({
  logs: section({
    level: oneOf('debug', 'info', 'warn', 'error').optional(),
    encoding: oneOf('console', 'json').optional(),
    ...goTuning('development', 'disable_caller', 'disable_stacktrace', 'sampling'),
  }).prefault({}),
  metrics: section({
    level: oneOf('none', 'basic', 'normal', 'detailed').optional(),
    address: address.optional(),
    readers: z.array(section({ pull: section({ exporter: section({ prometheus }) }) })).default([]),
  }).prefault({}),
  resource: ABOUT_THE_COLLECTOR,
});

export type Telemetry = z.output<typeof telemetrySchema>;

/** Where /metrics is served besides the API, for scrapers that were set up for a Collector. */
export function metricsAddresses({ metrics }: Telemetry): Address[] {
  if (metrics.level === 'none') return [];
  return [
    ...(metrics.address ? [metrics.address] : []),
    ...metrics.readers.map(({ pull }) => pull.exporter.prometheus),
  ];
}
