import { z } from 'zod';
import { duration, flag, ignored, section, text } from '../../config/fields.js';
import { address } from '../../net/address.js';
import { auth } from '../../net/auth.js';
import { serverTls } from '../../net/tls.js';
import { sendingKeys } from '../sending.js';

const patterns = z.array(text).default([]);
const labelName = z.string().regex(/^(?!__)./s, 'is not a name for a label: it is empty or starts with __');

export const schema = section({
  endpoint: address,
  tls: serverTls.optional(),
  auth: auth.optional(),
  namespace: text.default(''),
  const_labels: z.record(labelName, text).default({}),
  send_timestamps: flag.default(false),
  metric_expiration: duration.refine((ms) => ms > 0, 'must be more than 0').prefault('5m'),
  enable_open_metrics: flag.default(false),
  without_scope_info: flag.default(false),
  translation_strategy: z
    .enum([
      'UnderscoreEscapingWithSuffixes',
      'UnderscoreEscapingWithoutSuffixes',
      'NoUTF8EscapingWithSuffixes',
      'NoTranslation',
    ])
    .default('UnderscoreEscapingWithSuffixes'),
  add_metric_suffixes: ignored('the Collector ignores it too. Use translation_strategy'),
  resource_constant_labels: section({ included: patterns, excluded: patterns }).prefault({}),
  resource_to_telemetry_conversion: section({
    enabled: flag.default(false),
    exclude_service_attributes: flag.default(false),
  }).prefault({}),
  ...sendingKeys,
}).refine(
  ({ resource_to_telemetry_conversion: old, resource_constant_labels: { included, excluded } }) =>
    !old.enabled || included.length + excluded.length === 0,
  { path: ['resource_to_telemetry_conversion'], error: 'cannot stand beside resource_constant_labels. Remove it' },
);

export type PrometheusConfig = z.output<typeof schema>;
