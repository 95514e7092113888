import { z } from 'zod';
import { delay, duration, flag, ignored, oneOf, reportError, section, text, whole } from '../../config/fields.js';
import { errorOfPattern } from '../../processors/regex.js';
import { globMatcher, patternOfGlob } from './glob.js';

/** The dimensions that every series has, unless `exclude_dimensions` names them. */
export const BUILT_IN = ['service.name', 'span.name', 'span.kind', 'status.code', 'collector.instance.id'] as const;

const DEFAULT_BUCKETS = '2ms 4ms 6ms 8ms 10ms 50ms 100ms 200ms 400ms 800ms 1s 1400ms 2s 5s 10s 15s'.split(' ');

const dimension = section({
  name: text.optional(),
  default: text.optional(),
  glob: text.refine((glob) => !errorOfPattern(patternOfGlob(glob)), 'has a bracket that is not closed').optional(),
})
  .refine(({ name, glob }) => !name !== !glob, 'needs either name or glob')
  .refine((keys) => !keys.glob || keys.default === undefined, 'cannot have a default with a glob. Remove it');

export type Dimension = z.output<typeof dimension>;

const dimensions = z
  .array(dimension)
  .transform((list, context) => {
    const names: string[] = [...BUILT_IN];
    for (const [index, { name }] of list.entries()) {
      if (name && names.includes(name)) reportError(context, `is "${name}", a dimension already. Remove it`, index);
      if (name) names.push(name);
    }
    for (const [index, { glob }] of list.entries()) {
      const taken = glob && names.find(globMatcher(glob));
      if (taken) reportError(context, `also matches "${taken}", a dimension already. Narrow the glob`, index);
    }
    return list;
  })
  .prefault([]);

const names = z.array(text).default([]);

export const schema = section({
  namespace: text.default('traces.span.metrics'),
  dimensions,
  calls_dimensions: dimensions,
  exclude_dimensions: names,
  histogram: section({
    disable: flag.default(false),
    unit: oneOf('ms', 's').default('ms'),
    explicit: section({ buckets: z.array(duration).optional() }).optional(),
    exponential: section({ max_size: whole(0, 16_384).default(160) }).optional(),
    dimensions,
  })
    .refine((keys) => !keys.explicit || !keys.exponential, 'may have either explicit or exponential, not both')
    .prefault({}),
  events: section({ enabled: flag.default(false), dimensions })
    .refine((keys) => !keys.enabled || keys.dimensions.length > 0, 'needs dimensions, such as exception.type')
    .prefault({}),
  exemplars: section({ enabled: flag.default(false), max_per_data_point: whole(0, 1000).default(5) }).prefault({}),
  aggregation_temporality: z
    .enum(['AGGREGATION_TEMPORALITY_CUMULATIVE', 'AGGREGATION_TEMPORALITY_DELTA'])
    .default('AGGREGATION_TEMPORALITY_CUMULATIVE'),
  metrics_flush_interval: delay.refine((ms) => ms >= 1, 'must be at least 1ms').prefault('60s'),
  metrics_expiration: duration.prefault('0'),
  series_expiration: duration.prefault('0'),
  aggregation_cardinality_limit: whole(0).default(0),
  resource_metrics_cache_size: whole(1).default(1000),
  resource_metrics_key_attributes: names,
  metric_timestamp_cache_size: whole(1).optional(),
  include_instrumentation_scope: names,
  enable_metrics_sampling_method: flag.default(false),
  add_resource_attributes: ignored("the resource's attributes are always kept, as in the Collector"),
  dimensions_cache_size: ignored('the Collector ignores it too. Use aggregation_cardinality_limit'),
});

export type SpanMetricsConfig = z.output<typeof schema>;

/** The upper bounds of the explicit buckets, rising, in milliseconds. */
export function bucketsOf({ histogram }: SpanMetricsConfig): number[] {
  const buckets = histogram.explicit?.buckets ?? DEFAULT_BUCKETS.map((bound) => duration.parse(bound));
  return buckets.toSorted((a, b) => a - b);
}
