import type { z } from 'zod';
import { steadyNow } from '../../../util/clock.js';
import { always, delay, flag, goTuning, section, whole } from '../../config/fields.js';
import { type ProcessorType, tracesOnly } from '../../component.js';
import { ExpiringLog } from '../expiring-log.js';
import { openDecisions } from './decisions.js';
import { hasRacePolicy, policyOf } from './policies.js';
import { policyList } from './policy-schema.js';
import { Reserve } from './reserve.js';
import { Sampler } from './sampler.js';

const schema = () =>
  section({
    decision_wait: delay.prefault('30s'),
    // Waiting traces are bounded in bytes and released early, never dropped, so this only sizes the memory of decisions.
    num_traces: whole(1, 8_000_000).default(50_000),
    decision_cache: section({
      sampled_cache_size: whole(0, 4_000_000).default(0),
      non_sampled_cache_size: whole(0, 4_000_000).default(0),
    }).prefault({}),
    policies: policyList(),
    sample_on_first_match: flag.default(false),
    ...goTuning('expected_new_traces_per_sec', 'num_shards'),
    block_on_overflow: always(
      false,
      'when memory is low, the oldest traces are decided early, and none is dropped for that',
    ),
  });

export type SamplingConfig = z.output<ReturnType<typeof schema>>;

export const asksForRace = ({ policies }: SamplingConfig): boolean => policies.some(hasRacePolicy);

export const tailSampling: ProcessorType<SamplingConfig> = {
  get schema() {
    return schema();
  },
  cannotTake: tracesOnly,
  create(config, context) {
    const { name, openLog, inFleet, rememberMs, data, log, metrics } = context;
    const cached = config.decision_cache.sampled_cache_size + config.decision_cache.non_sampled_cache_size;
    return new Sampler({
      ...{ name, inFleet, rememberMs, log, metrics },
      policies: config.policies.map((policy) => policyOf(policy, log)),
      stopsAtMatch: config.sample_on_first_match,
      decisionWaitMs: config.decision_wait,
      decisions: openDecisions(context, Math.max(config.num_traces, cached)),
      reserve: new Reserve(new ExpiringLog(openLog(`${name}-reserve`), data.settings.budgetBytes / 8), steadyNow()),
    });
  },
};
