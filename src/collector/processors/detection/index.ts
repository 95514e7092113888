import { z } from 'zod';
import { delay, duration, flag, section, text, whole } from '../../config/fields.js';
import { type ProcessorType, tracesOnly } from '../../component.js';
import type { Detection } from '../../../core/races/findings/accepted.js';
import { DEFAULT_IMPACT } from '../../../core/races/evidence/stakes.js';
import { DEFAULT_RULES } from '../../../core/races/race.js';
import { steadyNow } from '../../../util/clock.js';
import { ExpiringLog } from '../expiring-log.js';
import { Detector } from './detector.js';
import { KeptSpans } from './kept-spans.js';

/** More would keep the main thread from its requests for too long. */
const MAX_RESULT_BYTES = 16 * 2 ** 20;

const acceptance = section({
  id: text.optional(),
  variable: text.optional(),
  route: text.optional(),
  reason: text.refine((reason) => reason.trim() !== '', 'must say why the race is accepted'),
}).refine(({ id, variable, route }) => id ?? variable ?? route, 'needs id, variable or route');

const schema = section({
  wait: delay.prefault('7s'),
  max_wait: delay.optional(),
  max_clock_skew: duration.default(DEFAULT_RULES.maxClockSkewMs),
  max_spans_per_trace: whole(1).default(100_000),
  analysis_timeout: delay.prefault('10s'),
  remember: duration.optional(),
  databases: flag.default(DEFAULT_RULES.databases),
  accepted: z.array(acceptance).default([]),
  impact: section({
    value_attribute: text.optional(),
    user_attributes: z.array(text).default([...DEFAULT_IMPACT.users]),
  }).prefault({}),
});

export type RacewayConfig = z.output<typeof schema>;

export function detectionOf(config: RacewayConfig): Detection {
  const { max_clock_skew: maxClockSkewMs, databases, accepted } = config;
  const impact = { users: config.impact.user_attributes, value: config.impact.value_attribute };
  return { rules: { maxClockSkewMs, databases, impact }, accepted };
}

const maxWaitOf = (config: RacewayConfig) => config.max_wait ?? Math.max(60_000, config.wait);

export function rememberOf(config: RacewayConfig = schema.parse({})): number {
  return config.remember ?? Math.max(120_000, 2 * maxWaitOf(config));
}

export const racewayProcessor: ProcessorType<RacewayConfig> = {
  schema,
  cannotTake: tracesOnly,
  create(config, { openLog, pathOf, inFleet, hasStore, memoryBytes, analysisBytes, rememberMs, data, log, metrics }) {
    const maxSpans = config.max_spans_per_trace;
    const resultBytes = Math.min(MAX_RESULT_BYTES, analysisBytes / 12);
    const recentLog = new ExpiringLog(openLog('recent'), Math.min(memoryBytes, data.settings.budgetBytes / 8));
    recentLog.adopt(steadyNow());
    return new Detector({
      assembly: { waitMs: config.wait, maxWaitMs: maxWaitOf(config), maxSpans },
      setup: { ...detectionOf(config), rememberMs, maxSpans, memoryBytes, resultBytes, inFleet, hasNoStore: !hasStore },
      limits: { timeoutMs: config.analysis_timeout, heapBytes: analysisBytes + memoryBytes },
      keptSpans: new KeptSpans(recentLog),
      skipListPath: pathOf('skipped'),
      log,
      metrics,
    });
  },
};
