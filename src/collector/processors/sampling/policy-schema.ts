import { z } from 'zod';
import { amount, reportError, flag, goTuning, oneOf, section, text, whole } from '../../config/fields.js';
import { checkLines, errorMode, linesOf, sources } from '../ottl/programs.js';
import { errorOfPattern } from '../regex.js';

const integer = whole(Number.MIN_SAFE_INTEGER);
const attribute = { key: text, invert_match: flag.default(false) };

const BLOCKS = {
  always_sample: section({}),
  status_code: section({ status_codes: z.array(oneOf('ok', 'error', 'unset')).min(1, 'needs OK, ERROR or UNSET') }),
  latency: section({ threshold_ms: amount(0).default(0), upper_threshold_ms: amount(0).default(0) }),
  probabilistic: section({ sampling_percentage: amount(0, 100), hash_salt: text.optional() }),
  string_attribute: section({
    ...attribute,
    values: z.array(text),
    enabled_regex_matching: flag.default(false),
    ...goTuning('cache_max_size'),
  }).superRefine(({ values, enabled_regex_matching: isRegex }, context) => {
    for (const [index, problem] of (isRegex ? values.map(errorOfPattern) : []).entries()) {
      if (problem) reportError(context, problem, 'values', index);
    }
  }),
  numeric_attribute: section({ ...attribute, min_value: integer.optional(), max_value: integer.optional() }).refine(
    (keys) => (keys.min_value ?? keys.max_value) !== undefined,
    'needs min_value or max_value',
  ),
  boolean_attribute: section({ ...attribute, value: flag.default(false) }),
  span_count: section({ min_spans: whole(0).default(0), max_spans: whole(0).default(0) }),
  rate_limiting: section({ spans_per_second: amount(0), burst_capacity: amount(0).optional() }),
  trace_state: section({ key: text, values: z.array(text) }),
  ottl_condition: section({ error_mode: errorMode.default('silent'), span: sources, spanevent: sources }).superRefine(
    (keys, report) => {
      if (keys.span.length + keys.spanevent.length === 0) reportError(report, 'needs a condition in span or spanevent');
      for (const context of ['span', 'spanevent'] as const)
        checkLines(linesOf('condition', keys[context], context), context, report);
    },
  ),
  race: section({ min_confidence: oneOf('possible', 'likely', 'confirmed').default('possible') }),
};

export interface Composite {
  readonly max_total_spans_per_second: number;
  readonly composite_sub_policy: PolicyConfig[];
  readonly rate_allocation: { readonly policy: string; readonly percent: number }[];
}

export type Blocks = { [Type in keyof typeof BLOCKS]: z.output<(typeof BLOCKS)[Type]> } & {
  and: { readonly and_sub_policy: PolicyConfig[] };
  not: { readonly not_sub_policy: PolicyConfig };
  drop: { readonly drop_sub_policy: PolicyConfig[] };
  composite: Composite;
};

export interface PolicyConfig extends Partial<Blocks> {
  readonly name: string;
  readonly type: keyof Blocks;
}

/** A policy has a name, a type, and a block named after the type. */
function policy(blocks: Record<string, z.ZodType>): z.ZodType<PolicyConfig> {
  const types = Object.keys(blocks) as [string, ...string[]];
  const optional = Object.fromEntries(types.map((type) => [type, blocks[type]!.optional()]));
  return section({ name: text, type: oneOf(...types), ...optional }).transform((keys, context) => {
    const given = keys as Record<string, unknown>;
    const stray = types.find((type) => type !== keys.type && given[type] !== undefined);
    if (stray) return reportError(context, `has no effect on a policy of the type ${keys.type}. Remove it`, stray);
    const block = given[keys.type] ?? blocks[keys.type]!.safeParse({}).data;
    return block
      ? ({ ...keys, [keys.type]: block } as PolicyConfig)
      : reportError(context, `needs a block named ${keys.type}`);
  });
}

const policies = (blocks: Record<string, z.ZodType>) => z.array(policy(blocks)).min(1, 'needs at least one policy');

export function policyList() {
  const not = section({ not_sub_policy: policy(BLOCKS) });
  const and = section({ and_sub_policy: policies({ ...BLOCKS, not }) });
  const parts = policies({ ...BLOCKS, not, and });
  const drop = section({ drop_sub_policy: parts });
  const composite = section({
    max_total_spans_per_second: whole(0),
    // As in the Collector, the order that counts is that of composite_sub_policy.
    policy_order: z.array(text).default([]),
    composite_sub_policy: parts,
    rate_allocation: z.array(section({ policy: text, percent: whole(0) })).default([]),
  });

  return policies({ ...BLOCKS, not, and, drop, composite }).superRefine((list, context) => {
    for (const [index, { name }] of list.entries()) {
      if (list.findIndex((other) => other.name === name) < index)
        reportError(context, 'is taken by an earlier policy', index, 'name');
    }
  });
}
