import type { z } from 'zod';
import { type Context, itemsOf } from '../../../core/ottl/items.js';
import { Message } from '../../../core/ottl/message.js';
import type { ValueMap } from '../../../core/ottl/values.js';
import type { ProcessorType } from '../../component.js';
import { flag, section } from '../../config/fields.js';
import { checkLines, contextName, errorMode, type Line, linesOf, linesOrGroups } from './programs.js';
import { otherSignals, sequenceOf, sources } from './programs.js';

const group = section({
  context: contextName.optional(),
  error_mode: errorMode.optional(),
  conditions: sources,
  statements: sources,
  shared_cache: flag.default(false),
}).transform((keys, report) => {
  const lines = [
    ...linesOf('statement', keys.statements, 'statements'),
    ...linesOf('condition', keys.conditions, 'conditions'),
  ];
  return { ...keys, context: checkLines(lines, keys.context, report) };
});

type Group = z.output<typeof group>;

/** The plain statements form one group, which runs last. */
const groups = linesOrGroups(group).transform((list, report): Group[] => {
  const lines = list.flatMap((source, at): Line[] =>
    typeof source === 'string' ? [{ form: 'statement', source, path: [at] }] : [],
  );
  const given = list.filter((entry) => typeof entry !== 'string');
  if (lines.length === 0) return given;
  const statements = lines.map(({ source }) => source);
  return [...given, { context: checkLines(lines, undefined, report), conditions: [], statements, shared_cache: false }];
});

const others = otherSignals({
  metrics: ['metric_statements'],
  logs: ['log_statements'],
  profiles: ['profile_statements'],
});
const schema = section({ error_mode: errorMode.default('ignore'), trace_statements: groups, ...others.shape });

export const transformProcessor: ProcessorType<z.output<typeof schema>> = {
  schema,
  cannotTake: others.cannotTake,
  rewriter(config, { log }) {
    const steps = config.trace_statements.map(({ context, conditions, statements, ...keys }) => {
      const options = { context, errorMode: keys.error_mode ?? config.error_mode };
      return {
        context,
        sharesCache: keys.shared_cache,
        applies: conditions.length > 0 ? sequenceOf('condition', conditions, options, log) : () => true,
        run: sequenceOf('statement', statements, options, log),
      };
    });
    return {
      rewrite(bytes, signal) {
        const request = new Message(bytes);
        const caches: Partial<Record<Context, ValueMap | undefined>> = {};
        for (const { context, sharesCache, applies, run } of signal === 'traces' ? steps : []) {
          for (const item of itemsOf(request, context)) {
            if (sharesCache) item.cache = caches[context];
            if (applies(item)) run(item);
            if (sharesCache) caches[context] = item.cache;
          }
        }
        return request.encode();
      },
    };
  },
};
