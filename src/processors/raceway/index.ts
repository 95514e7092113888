import type { z } from 'zod';
import { delay, duration, section, whole } from '../../config/fields.js';
import { type ProcessorType, tracesOnly } from '../../pipeline/component.js';
import { DEFAULT_RULES } from '../../races/race.js';
import { Detector } from './detector.js';

const schema = section({
  wait: delay.prefault('7s'),
  max_wait: delay.optional(),
  max_clock_skew: duration.default(DEFAULT_RULES.maxClockSkewMs),
  max_spans_per_trace: whole(1).default(100_000),
  remember: duration.optional(),
});

export type RacewayConfig = z.output<typeof schema>;

export const racewayProcessor: ProcessorType<RacewayConfig> = {
  schema,
  cannotTake: tracesOnly,
  create(config, { openLog, memoryBytes, data, log, metrics }) {
    const maxWaitMs = config.max_wait ?? Math.max(60_000, config.wait);
    return new Detector({
      assembly: { waitMs: config.wait, maxWaitMs, maxSpans: config.max_spans_per_trace },
      rules: { maxClockSkewMs: config.max_clock_skew },
      rememberMs: config.remember ?? Math.max(120_000, 2 * maxWaitMs),
      memoryBytes,
      diskBytes: Math.min(memoryBytes, data.settings.budgetBytes / 8),
      recentLog: openLog('recent'),
      log,
      metrics,
    });
  },
};
