import { toDouble } from '../../../core/ottl/conversions.js';
import { itemsOf, prune, remove, spanOf } from '../../../core/ottl/items.js';
import { Message } from '../../../core/ottl/message.js';
import { type ProcessorType, tracesOnly } from '../../component.js';
import { amount, flag, ignored, oneOf, section, whole } from '../../config/fields.js';
import { deciderOf, type Settings } from './decision.js';

const forLogs = ignored('it is for logs');

export const probabilisticSampler: ProcessorType<Settings> = {
  schema: section({
    sampling_percentage: amount(0).default(0),
    mode: oneOf('hash_seed', 'equalizing', 'proportional').default('hash_seed'),
    hash_seed: whole(0, 2 ** 32 - 1).default(0),
    sampling_precision: whole(1, 14).default(4),
    fail_closed: flag.default(true),
    ...{ attribute_source: forLogs, from_attribute: forLogs, sampling_priority: forLogs },
  }),
  cannotTake: tracesOnly,
  effectOnDetection: ({ sampling_percentage: percentage }) =>
    percentage < 100 ? 'a race between two requests is found only if it keeps both' : undefined,
  rewriter(config, { name, metrics }) {
    const decide = deciderOf(config);
    return {
      drops: true,
      rewrite(bytes) {
        const request = new Message(bytes);
        const tallies = new Map<string, [number, number]>();
        for (const item of itemsOf(request, 'span')) {
          const span = spanOf(item);
          const priority = span.attribute(9, 'sampling.priority') ?? null;
          const number = typeof priority === 'boolean' ? undefined : toDouble(priority);
          const { policy, isKept, traceState } = decide(span.hex(1), span.text(3), number);
          if (!isKept) remove(item);
          if (traceState) span.set(3, traceState);
          if (!tallies.has(policy)) tallies.set(policy, [0, 0]);
          tallies.get(policy)![Number(isKept)]!++;
        }
        for (const [policy, tally] of tallies) {
          for (const counter of metrics.processors.headSampled)
            tally.forEach((count, isKept) => counter.inc({ policy, sampled: String(isKept === 1) }, count));
        }
        metrics.dropped.inc({ processor: name }, prune(request));
        return request.encode();
      },
    };
  },
};
